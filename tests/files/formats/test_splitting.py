"""Polars is given only the blocks that it splits as Python's `csv` would."""

import random

import pytest

from reservedesk.files.formats import splitting

PIECES = (
    "1",
    "2.5",
    "3,5",
    "a",
    "é",
    "",
    "",
    " ",
    '"',
    '""',
    '"a"',
    '"1,2"',
    '"a""b"',
    "#",
    "\\",
    "'",
    "NaN",
    "1e3",
    "-",
)


def random_text(chance, separator):
    def cell():
        return "".join(chance.choices(PIECES, k=chance.choice((1, 1, 1, 1, 2, 3))))

    rows = (
        separator.join(cell() for _ in range(chance.choice((1, 2, 3, 3, 3, 4)))) for _ in range(chance.randint(1, 3))
    )
    return (chance.choice(("\n", "\r\n")).join(rows) + chance.choice(("", "\n"))).encode()


def stripped(frame):
    return [[(cell or "").strip() for cell in row] for row in frame.rows()]


@pytest.mark.parametrize("separator", [",", ";", "\t"])
@pytest.mark.parametrize("seeds", [200, pytest.param(1000, marks=pytest.mark.system)])
def test_whatever_polars_reads_is_what_python_would_read(separator, seeds):
    compared = 0
    for seed in range(seeds):
        text = random_text(random.Random(seed), separator)
        if (frame := splitting.split_regular(text, separator, 3)) is not None:
            chunk = splitting.split_irregular(text, separator, 3)
            assert (stripped(frame), []) == (stripped(chunk.frame), chunk.errors), f"seed {seed}: {text}"
            compared += 1
    assert compared > seeds / 10
