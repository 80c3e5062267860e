"""How far a unit strays from where it means to be, in MW, at some times in seconds."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl

Noise = Callable[[np.random.Generator, np.ndarray, float], np.ndarray]
"""Is given the times and the unit's share."""
_GRID_S = 2


def _wander(draw: np.random.Generator, times_s: np.ndarray, size_mw: float, memory_s: float) -> np.ndarray:
    """A random walk that control keeps pulling back. Its values are normal, so it has no bound."""
    weights = np.exp(-np.arange(0, 5 * memory_s, _GRID_S) / memory_s)
    grid_s = np.arange(times_s[0], times_s[-1] + _GRID_S, _GRID_S)
    walk = np.convolve(draw.normal(size=len(grid_s) + len(weights) - 1), weights / np.linalg.norm(weights), "valid")
    return size_mw * np.interp(times_s, grid_s, walk)


def steady(draw: np.random.Generator, times_s: np.ndarray, share_mw: float) -> np.ndarray:
    """A meter's ripple of up to 0.1 MW, on a wander of up to 0.05 MW."""
    ripple_mw = draw.normal(0, draw.uniform(0.01, 0.1), len(times_s))
    return ripple_mw + _wander(draw, times_s, draw.uniform(0.005, 0.05), draw.uniform(20, 120))


def restless(draw: np.random.Generator, times_s: np.ndarray, share_mw: float) -> np.ndarray:
    """A wander of 2% to 20% of the share, with a memory of 10 s to two minutes, and a ripple beside it."""
    size_mw = share_mw * draw.uniform(0.02, 0.2)
    return draw.normal(0, size_mw / 4, len(times_s)) + _wander(draw, times_s, size_mw, draw.uniform(10, 120))


def recorded(file: Path) -> Noise:
    """Take a real tracking error from a CSV file whose three columns are time, setpoint MW and output MW.

    Each unit gets the record from a point of its own, played back and forth, at 2% to 20% of its share.
    """
    times, setpoints_mw, outputs_mw = pl.read_csv(file, try_parse_dates=True).drop_nulls().get_columns()
    record_s, errors_mw = (
        (times - times[0]).dt.total_milliseconds().to_numpy() / 1000,
        (outputs_mw - setpoints_mw).to_numpy(),
    )
    length_s = record_s[-1]

    def noise(draw: np.random.Generator, times_s: np.ndarray, share_mw: float) -> np.ndarray:
        at_s = np.abs((times_s + draw.uniform(0, 2 * length_s)) % (2 * length_s) - length_s)
        return np.interp(at_s, record_s, errors_mw) * share_mw * draw.uniform(0.02, 0.2) / errors_mw.std()

    return noise
