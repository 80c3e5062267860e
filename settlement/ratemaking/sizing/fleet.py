"""Scale in a project from the output of others, with lead and lag (2.3)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from settlement.ratemaking.sizing.grid import HOUR_MINUTES, Floats, Grid, shifted
from settlement.ratemaking.sizing.plan import MOST_LEAD_MINUTES

_MOST_SOURCES = 3
_LEAST_OVERLAP_HOURS = 24
_TOLERANCE = 1e-9


class SourceFit(NamedTuple):
    """How closely a project follows one source, and at what lead."""

    series: str
    correlation: float
    lead_minutes: int
    is_measured: bool = False


def measured_fit(name: str, project: Floats, source: Floats, grid: Grid) -> SourceFit | None:
    """Find the lead that correlates best (2.3.1), or None if the two share too little data or never vary."""
    most = MOST_LEAD_MINUTES // grid.step_minutes
    size, leads = 1 << (project.size + most).bit_length(), np.arange(-most, most + 1)

    def spectra(values: Floats) -> list[NDArray[np.complex128]]:
        is_known = ~np.isnan(values.ravel())
        centred = np.where(is_known, values.ravel() - np.nanmean(values), 0)
        return [np.fft.rfft(part, size) for part in (is_known.astype(np.float64), centred, centred**2)]

    ours, theirs = spectra(project), spectra(source)
    # Cross-correlating by FFT gives the sums for Pearson's r at every lead at once, over the samples that both have.
    count, x, y, xx, yy, xy = (
        np.fft.irfft(ours[first].conj() * theirs[second], size)[leads]
        for first, second in ((0, 0), (1, 0), (0, 1), (2, 0), (0, 2), (1, 1))
    )
    spreads = (count * xx - x**2) * (count * yy - y**2)
    is_usable = (count.round() * grid.step_minutes >= _LEAST_OVERLAP_HOURS * HOUR_MINUTES) & (
        spreads > _TOLERANCE * count**4
    )
    if not is_usable.any():
        return None
    leads, correlations = leads[is_usable], (count * xy - x * y)[is_usable] / np.sqrt(spreads[is_usable])
    best = min(leads[correlations >= correlations.max() - _TOLERANCE].tolist(), key=abs)
    return SourceFit(name, min(1.0, float(correlations.max())), best * grid.step_minutes, is_measured=True)


def scaled_in(sources: Sequence[tuple[SourceFit, Floats]], grid: Grid) -> Floats:
    """Weigh the three best sources that have each sample by their correlations (2.3.2).

    Each source is already scaled to the project's capacity. A sample that too few of them have is missing.
    """
    total, weights, count = np.zeros(grid.shape), np.zeros(grid.shape), np.zeros(grid.shape, np.int8)
    for fit, output in sorted(sources, key=lambda item: (-item[0].correlation, abs(item[0].lead_minutes))):
        moved = shifted(output, round(fit.lead_minutes / grid.step_minutes))
        is_taken = ~np.isnan(moved) & (count < _MOST_SOURCES)
        total += np.where(is_taken, moved * fit.correlation, 0)
        weights += is_taken * fit.correlation
        count += is_taken
    return total / np.where(count == min(_MOST_SOURCES, len(sources)), weights, np.nan)
