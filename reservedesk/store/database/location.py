"""Where a store is: in a folder, as SQLite, or in a PostgreSQL database."""

from dataclasses import dataclass, field
from pathlib import Path

import sqlalchemy as sa

from tariff.errors import refuse

_SECRET_OPTIONS = ("password", "sslpassword")


@dataclass(frozen=True)
class Database:
    """A PostgreSQL database. Its password is kept apart from its URL, so that no message shows it."""

    url: str
    password: str | None = field(default=None, repr=False)

    @classmethod
    def parse(cls, text: str, password: str | None = None, *, place: str = "--database") -> "Database":
        """A password in the URL is taken out of it, and wins. No error repeats the text, which may hold one."""
        try:
            url = sa.make_url(text)
        except (sa.exc.ArgumentError, ValueError):
            url = None
        # After a second @, part of a password would be taken for the host or the database, and shown.
        if url is None or url.get_backend_name() not in ("postgresql", "postgres") or text.count("@") > 1:
            raise refuse(place, "use postgresql://[USER@]HOST[:PORT]/DATABASE")
        if any(name in url.query for name in _SECRET_OPTIONS):
            raise refuse(place, "a password goes in RESERVEDESK_DATABASE_PASSWORD, not in the URL's options")
        bare = sa.URL.create("postgresql", url.username, None, url.host, url.port, url.database, url.query)
        return cls(bare.render_as_string(), url.password or password)

    def __str__(self) -> str:
        """Other options are left out, since a misspelt one may hold a password."""
        url = sa.make_url(self.url)
        return url.set(query={key: url.query[key] for key in ("host", "port") if key in url.query}).render_as_string()


Location = Path | Database
