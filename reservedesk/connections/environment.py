"""Secrets, which come from the environment or from a file, and never from the command line."""

import os
from pathlib import Path

from tariff.errors import refuse


def secret(name: str) -> str | None:
    """Return the variable `name`, or the text of the file that `name`_FILE points to."""
    given, path = os.environ.get(name), os.environ.get(f"{name}_FILE")
    if not path:
        return given or None
    if given:
        raise refuse(name, f"{name}_FILE is set too; keep one of them")
    try:
        text = Path(path).read_text(encoding="utf-8-sig").rstrip("\r\n")
    except (OSError, UnicodeError) as error:
        raise refuse(f"{name}_FILE", f"it cannot be read: {getattr(error, 'strerror', 'it is not text')}") from None
    if not text:
        raise refuse(f"{name}_FILE", "the file is empty")
    return text
