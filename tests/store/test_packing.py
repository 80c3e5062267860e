"""Blocks to bytes and back."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from reservedesk.store.records import packing
from telemetry.samples.blocks import MISSING, Block, Series
from telemetry.samples.series import ACKNOWLEDGEMENTS, FILED_SERIES, TELEMETRY

pytestmark = pytest.mark.both_databases

PACKINGS = pytest.mark.parametrize("pack", [packing.pack, packing.compress])


@st.composite
def blocks(draw):
    series = draw(st.sampled_from([*FILED_SERIES.values(), ACKNOWLEDGEMENTS]))
    names = draw(st.lists(st.text(), min_size=1, max_size=3))
    return Block(series, tuple(names), draw(arrays(series.dtype, st.integers(1, 8))))


@PACKINGS
@settings(deadline=None, max_examples=50)
@given(block=blocks())
def test_any_block_comes_back_exactly(pack, block):
    back = packing.unpack(block.series, pack(block))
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
