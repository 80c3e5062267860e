"""Any file gives a result or a refusal. Set RESERVEDESK_FUZZ_SEEDS for a longer run."""

import os
import random
import shutil
from collections import Counter

import polars as pl
import pytest

from reservedesk.files.folders.folder import read_folder
from reservedesk.files.formats import splitting
from tariff.errors import InputError
from tests.files.damage import EXAMPLE, KINDS, damaged_file

SEEDS = range(int(os.environ.get("RESERVEDESK_FUZZ_SEEDS", "100")))
HARD_SEEDS = {"xlsx": [1027]}
"""An unknown XML encoding."""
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


@pytest.mark.parametrize("kind", KINDS)
def test_a_damaged_file_is_read_or_refused_by_name(tmp_path, kind):
    shutil.copy(EXAMPLE / "area.toml", tmp_path)
    outcomes = Counter()
    for seed in (*HARD_SEEDS.get(kind, ()), *SEEDS):
        name, content = damaged_file(kind, seed)
        (tmp_path / name).write_bytes(content)
        print("seed", seed)
        try:
            read_folder(tmp_path, describes=seed % 2 == 1)
            outcomes["read"] += 1
        except InputError as error:
            outcomes["refused" if name in str(error) else f"refused with no place: {error}"] += 1
        (tmp_path / name).unlink()
    assert outcomes.keys() == {"read", "refused"}


@pytest.mark.system
def test_a_parquet_file_on_which_polars_aborts_is_refused_when_isolated_and_the_next_is_still_read(tmp_path, capfd):
    shutil.copy(EXAMPLE / "area.toml", tmp_path)
    for seed in (2198, 2509):
        (tmp_path / f"meters-{seed}.parquet").write_bytes(damaged_file("parquet", seed)[1])
    pl.DataFrame({"start": "2016-03-01 14:00", "price": "x"}).write_parquet(tmp_path / "prices.parquet")
    with pytest.raises(InputError) as raised:
        read_folder(tmp_path, isolate=True)
    assert ["damaged" in problem.cause for problem in raised.value.problems] == [False, True, True]
    assert capfd.readouterr().err == ""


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
def test_whatever_polars_reads_is_what_python_would_read(separator):
    compared = 0
    for seed in range(10 * len(SEEDS)):
        text = random_text(random.Random(seed), separator)
        if (frame := splitting.split_regular(text, separator, 3)) is not None:
            chunk = splitting.split_irregular(text, separator, 3)
            assert (stripped(frame), []) == (stripped(chunk.frame), chunk.errors), f"seed {seed}: {text}"
            compared += 1
    assert compared > len(SEEDS)
