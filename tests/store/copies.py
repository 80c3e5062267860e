"""A store that is costly to build is built once for a module, and each test gets a copy."""

import shutil

from reservedesk.store import Store
from reservedesk.store.database.copying import copy_tables


def copy_store(source, target):
    """Copy a site's SQLite store to a blank site, which may be in either database. Return that site."""
    if target.database:
        with Store(source.data) as old, old.read() as rows, Store(target.database) as new, new.write() as transaction:
            copy_tables(rows, transaction)
    else:
        shutil.copytree(source.data, target.data)
    return target
