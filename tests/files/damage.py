"""Small files of each kind, damaged from a seed."""

import gzip
import io
import random
import re
import zipfile
from functools import cache

from tests.files import resaving
from tests.paths import EXAMPLES

EXAMPLE = EXAMPLES / "one-afternoon"
TABLES = ("telemetry", "events", "obligations", "meters", "schedules", "prices")
_WRITERS = {"csv": resaving.CSV, "xlsx": resaving.xlsx, "xls": resaving.xls, "parquet": resaving.parquet}
KINDS = ("csv", "gz", "xlsx", "xls", "parquet")
_TOKENS = (
    *('"', '""', ",", ";", "|", ".", "-", "(", ")", "$", "%", "#", "0", "1,234", "1.234", "1,5", "1e999", "-1e308"),
    *("inf", "NaN", "#N/A", "-9999", "99999999999999999999", "Total", "time", "start", "end", "date", "hour", "HE"),
    *("mw", "kW", "kWh", "minutes", "24:00", "02*", "42430.5", "PST", "Z", "0000", "9999", "١٢", "²", "é"),
    *("", " ", "\t", "\n", "\r", "\r\n", "\0", "\x1f", "\ufeff", "2016-11-06 01:30", "2016-03-13 02:30", "13/13/16"),
    *("XFD1048576", "A0", "ZZZZZZ9", "e", "s", "b", "4294967296"),
)


@cache
def _sound(kind, table):
    return _WRITERS[kind](resaving.load(EXAMPLE / f"{table}.csv")[:12])


def _damaged(content, chance):
    for _ in range(chance.choice((1, 1, 2, 5))):
        start, other = (chance.randrange(len(content) + 1) for _ in range(2))
        match chance.choice(("flip", "flip", "cut", "splice", "swap", "swap", "swap")):
            case "flip":
                byte = chance.choice((0, 0x7F, 0xFF, chance.randrange(256)))
                content = content[:start] + bytes([byte]) + content[start + 1 :]
            case "cut":
                content = content[:start]
            case "splice":
                content = content[:start] + content[other : other + 60] + content[start + chance.randrange(60) :]
            case "swap" if words := list(re.finditer(rb"[\w.:-]+|[,\n]", content)):
                word = chance.choice(words)
                content = content[: word.start()] + chance.choice(_TOKENS).encode() + content[word.end() :]
    return content


def _damaged_inside(content, chance):
    """Damage to a packed file's own bytes seldom gets past its checksum."""
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as book, zipfile.ZipFile(stream, "w") as copy:
        chosen = chance.choice([*book.namelist(), *["xl/worksheets/sheet1.xml"] * 12])
        for name in book.namelist():
            copy.writestr(name, _damaged(book.read(name), chance) if name == chosen else book.read(name))
    return stream.getvalue()


def damaged_file(kind, seed):
    """Return a file's name and content."""
    chance = random.Random(seed)
    table, is_inside = chance.choice(TABLES), chance.random() < 0.7
    name, content = f"{table}.{kind}", _sound("csv" if kind == "gz" else kind, table)
    if kind == "gz" and is_inside:
        return name, gzip.compress(_damaged(content.decode().encode(chance.choice(("utf-8", "utf-16"))), chance))
    if kind == "xlsx" and is_inside:
        return name, _damaged_inside(content, chance)
    return name, _damaged(gzip.compress(content, mtime=0) if kind == "gz" else content, chance)
