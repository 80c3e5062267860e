"""Telemetry is built a supplier at a time, and is the same as if the whole had been sorted first."""

import random

import pytest

from benchmarks.rig.fleets import resource_ids, supplier_ids, write_area
from reservedesk.files.folders.folder import read_folder
from tariff.instants import HOUR_MS, iso

START_MS = 1_456_819_200_000
FLEETS = {supplier: resource_ids(supplier, 3) for supplier in supplier_ids(3)}


def listed(block):
    return [(block.names[name], at_ms, kw) for name, at_ms, kw in block.rows[["name", "time_ms", "power_kw"]].tolist()]


@pytest.mark.parametrize(
    ("seed", "instants"),
    [
        *((seed, 30) for seed in range(9)),
        *(pytest.param(seed, 30, marks=pytest.mark.system) for seed in range(9, 15)),
        (15, 14_000),
        pytest.param(16, 14_000, marks=pytest.mark.system),
    ],
)
def test_rows_come_sorted_and_once_however_they_are_ordered_repeated_and_split(tmp_path, seed, instants):
    draw, path = random.Random(seed), tmp_path / "records"
    write_area(path, suppliers=3, resources=3, start_ms=START_MS, end_ms=START_MS + HOUR_MS)
    names = [name for fleet in FLEETS.values() for name in fleet][: draw.randint(5, 9)]
    rows = [(name, START_MS + step * 1000, draw.randrange(10**6)) for step in range(instants) for name in names]
    expected = sorted(rows)
    for row in draw.sample(rows, draw.choice([0, 1, 3, 40])):
        if draw.random() < 0.5:
            rows.remove(row)
        rows.insert(draw.randrange(len(rows)), row)
    files = [[] for _ in range(1 + seed % 3)]
    for index, row in enumerate(rows):
        files[draw.randrange(len(files)) if seed % 2 else index * len(files) // len(rows)].append(row)
    for number, own in enumerate(files):
        lines = "".join(f"{iso(at_ms)},{name},{kw / 1000},5,1\n" for name, at_ms, kw in own)
        (path / f"telemetry-{number}.csv").write_text(f"time,resource,mw,basepoint_mw,participation\n{lines}")

    folder = read_folder(path)
    parts = {supplier: listed(folder.of_supplier("telemetry", supplier)) for supplier in FLEETS}
    whole = listed(folder.blocks["telemetry"])
    assert sorted(whole, key=lambda row: row[0]) == expected
    assert parts == {supplier: [row for row in whole if row[0] in fleet] for supplier, fleet in FLEETS.items()}
    for index in draw.sample(range(len(whole)), 3):
        file, _, line = folder.series["telemetry"].place(index).rpartition(".csv, line ")
        assert files[int(file[-1])][int(line) - 2] == whole[index]
