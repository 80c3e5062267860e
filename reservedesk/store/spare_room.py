"""Room set aside beside a SQLite store. A node cannot start without writing, so it needs this on a full disk."""

import os
from contextlib import suppress
from pathlib import Path

from reservedesk.files.saving import OWNER_ONLY

_FILE_NAME = "spare-room"
_BYTES = 2**20
_LAST_WORDS_BYTES = 2**16


def set_aside(folder: Path) -> None:
    """Take as much of it as there is. The bytes are random, since a file system may store zeros in no room."""
    with suppress(OSError):
        (file := folder / _FILE_NAME).touch(OWNER_ONLY)
        file.write_bytes(os.urandom(_BYTES))


def release_a_little(folder: Path) -> None:
    """Let a node that stops say why, in a log that is on the same disk."""
    with suppress(OSError):
        os.truncate(file := folder / _FILE_NAME, max(0, file.stat().st_size - _LAST_WORDS_BYTES))


def release(folder: Path) -> None:
    with suppress(OSError):
        (folder / _FILE_NAME).unlink()
