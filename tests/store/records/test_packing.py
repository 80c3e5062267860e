"""Blocks to bytes and back."""

import numpy as np
import pytest

from reservedesk.store.records import packing
from telemetry.samples.blocks import MISSING, Block, Series
from telemetry.samples.series import ACKNOWLEDGEMENTS, FILED_SERIES, TELEMETRY

PACKINGS = pytest.mark.parametrize("pack", [packing.pack, packing.compress])


def random_rows(series, count, random):
    """Each column is constant, or noise of some width, or jumps between the extremes of its type."""
    rows = series.blank_rows(count)
    for field in series.dtype.names:
        limits = np.iinfo(series.dtype[field])
        noise = random.integers(limits.min, limits.max, count) >> random.integers(limits.bits)
        extremes = random.choice([limits.min, -1, 0, limits.max], count)
        rows[field] = (noise[0], noise, extremes)[random.integers(3)]
    return rows


@PACKINGS
@pytest.mark.parametrize("series", [*FILED_SERIES.values(), ACKNOWLEDGEMENTS], ids=lambda series: series.name)
def test_any_block_comes_back_exactly(pack, series):
    random = np.random.default_rng(1)
    for count in (1, 2, 3, 8, 300) * 4:
        block = Block(series, ("falls-1", "", 'a "b"\n\0é😀'), random_rows(series, count, random))
        back = packing.unpack(series, pack(block))
        assert (back.names, back.rows.tolist()) == (block.names, block.rows.tolist())


@PACKINGS
def test_a_column_that_an_earlier_format_lacked_is_missing_and_not_zero(pack):
    earlier = Series("telemetry", np.dtype([("name", "<i4"), ("time_ms", "<i8"), ("power_kw", "<i4")]), ())
    payload = pack(Block(earlier, ("falls-1",), np.array([(0, 1000, 55)], earlier.dtype)))
    (row,) = packing.unpack(TELEMETRY, payload).rows
    assert (row["time_ms"], row["power_kw"], row["basepoint_kw"]) == (1000, 55, MISSING)


def test_a_steady_hour_shrinks_to_under_a_tenth():
    rows = TELEMETRY.blank_rows(360)
    rows["name"], rows["time_ms"], rows["power_kw"] = 0, np.arange(360) * 10_000, 100_000 + np.arange(360) % 7
    block = Block(TELEMETRY, ("falls-1",), rows)
    assert len(packing.compress(block)) < len(packing.pack(block)) / 10
