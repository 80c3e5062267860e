"""Bytes to text, and users' text safely into a spreadsheet and back."""

import codecs
import re
from pathlib import Path

from tariff.errors import refuse
from tariff.toml_files import Document

MAX_DOCUMENT_BYTES = 64 * 2**20
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        if path.stat().st_size > limit:
            raise refuse(str(path), f"the file is over the limit of {limit // 2**20:,} MiB")
        return path.read_bytes()
    except FileNotFoundError:
        raise refuse(str(path), "there is no such file") from None
    except OSError as error:
        raise refuse(str(path), f"cannot be read: {error.strerror}") from None


def as_utf8(content: bytes, name: str) -> bytes:
    """Take UTF-8, UTF-16 with its byte-order mark, or Windows-1252."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        try:
            content = content.decode("utf-16").encode()
        except UnicodeError:
            raise refuse(name, "the file is damaged UTF-16; save it again as UTF-8") from None
    content = content.removeprefix(codecs.BOM_UTF8)
    if b"\0" in content:
        raise refuse(name, "this is not a text file, or is UTF-16 with no byte-order mark; save it as UTF-8")
    if not content.isascii():
        try:
            content.decode()
        except UnicodeDecodeError:
            return content.decode("cp1252", errors="replace").encode()
    return content


def read_document(path: Path) -> Document:
    return Document(str(path), as_utf8(read_bytes(path, MAX_DOCUMENT_BYTES), str(path)).decode())


def defused(text: str) -> str:
    """Mark text that a spreadsheet would run as a formula with the apostrophe that keeps it text."""
    return f"'{text}" if _FORMULA.match(text) else text


def restored(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text
