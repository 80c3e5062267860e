"""Bytes to text, for tables and TOML files alike. chardet names the encoding.

A large file is decoded a block at a time. It may be plain ASCII for gigabytes before its first accent, so chardet is
asked about every block, unless the file is UTF-16 or UTF-32, whose byte order holds to its end.
"""

import codecs
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise
from pathlib import Path

import chardet

from tariff.errors import refuse
from tariff.toml_files import TomlFile

UTF_8 = "UTF-8"
NOT_TEXT = "this is not a text file, or it is damaged"
_MAX_DOCUMENT_BYTES = 64 * 2**20
_WIDE = {f"utf-{bits}{order}": f"UTF-{bits}" for bits in (16, 32) for order in ("", "-le", "-be")}
_ENCODINGS = {"ascii": UTF_8, "utf-8": UTF_8, "utf-8-sig": UTF_8, "cp1252": "Windows-1252", **_WIDE}
"""The codecs that chardet chooses among, and what people call each."""
_NOT_ASCII = bytes(range(0x80, 0x100))
_CONTROLS_AS_SPACES = bytes.maketrans(bytes(range(0x11, 0x20)), b" " * 15)
"""chardet takes a short text for binary if it has one Escape or Ctrl-Z. Lower bytes must stay, for UTF-32."""
_DOS_END_OF_FILE = "\x1a"
_BYTE_ORDER_MARK, _MARK_IN_WINDOWS_1252 = "\ufeff", codecs.BOM_UTF8.decode("cp1252")


def decoded(blocks: Iterable[bytes], name: str) -> Iterator[tuple[str, str]]:
    """Yield the text of each block of a file, and the name of its encoding."""
    codec = ""
    for block, is_last in _with_whole_characters(blocks):
        if codec not in _WIDE:
            codec = _codec_of(block, name)
            # Windows-1252 leaves five bytes undefined. One of them in a remark is no reason to refuse a table.
            decoder = codecs.getincrementaldecoder(codec)("strict" if codec in _WIDE else "replace")
        try:
            text = decoder.decode(block, final=is_last)
        except UnicodeError:
            raise refuse(name, f"the file is damaged {_ENCODINGS[codec]}, or was cut off") from None
        # Files that were joined end to end each bring a byte-order mark.
        text = text.replace(_BYTE_ORDER_MARK, "").replace(_MARK_IN_WINDOWS_1252, "")
        yield text.rstrip(_DOS_END_OF_FILE) if is_last else text, _ENCODINGS[codec]


def _codec_of(block: bytes, name: str) -> str:
    content = block.translate(_CONTROLS_AS_SPACES)
    codec = chardet.detect(content, max_bytes=len(block) + 1, include_encodings=_ENCODINGS, compat_names=False)[
        "encoding"
    ]
    if codec is None:
        raise refuse(name, NOT_TEXT)
    return codec


def _with_whole_characters(blocks: Iterable[bytes]) -> Iterator[tuple[bytes, bool]]:
    """End each block at an ASCII byte, so that no UTF-8 character is split. Say which block is the last."""
    held = b""
    for block, following in pairwise(chain(blocks, [b""])):
        content = held + block
        whole = (content.rstrip(_NOT_ASCII) or content) if following else content
        held = content[len(whole) :]
        yield whole, not following


def read_document(path: Path) -> TomlFile:
    """Read a TOML file, such as `area.toml` or a mapping."""
    name = str(path)
    try:
        if path.stat().st_size > _MAX_DOCUMENT_BYTES:
            raise refuse(name, f"the file is over the limit of {_MAX_DOCUMENT_BYTES // 2**20:,} MiB")
        content = path.read_bytes()
    except FileNotFoundError:
        raise refuse(name, "there is no such file") from None
    except OSError as error:
        raise refuse(name, f"cannot be read: {error.strerror}") from None
    return TomlFile(name, "".join(text for text, _ in decoded([content], name)))
