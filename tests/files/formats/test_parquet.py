"""A Parquet file is tried in a child process only if the caller asks."""

import multiprocessing
import shutil

import polars as pl
import pytest

from reservedesk.files.folders.folder import read_folder
from tariff.errors import InputError
from tests.files.damage import EXAMPLE, damaged_file


@pytest.mark.parametrize("isolate", [False, pytest.param(True, marks=pytest.mark.system)])
def test_one_child_serves_every_file_and_does_not_outlive_the_reading(folder, isolate):
    for hour in (14, 15):
        pl.DataFrame({"start": f"2016-03-01 {hour}:00", "price": 20}).write_parquet(folder / f"prices-{hour}.parquet")
    before, seen = set(multiprocessing.active_children()), set()
    read = read_folder(folder, progress=lambda text: seen.update(multiprocessing.active_children()), isolate=isolate)
    assert (len(read.rows["prices"]), len(seen - before)) == (2, isolate)
    assert set(multiprocessing.active_children()) <= before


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
