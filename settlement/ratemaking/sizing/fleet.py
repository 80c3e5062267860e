"""Scale in a project from the output of others, with lead and lag (2.3)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from settlement.ratemaking.sizing.grid import HOUR_MINUTES, Floats, Grid, shifted
from settlement.ratemaking.sizing.plan import MOST_LEAD_MINUTES

_TRIO = 3
_LEAST_OVERLAP_HOURS = 24
_TIE = 1e-9


class Tie(NamedTuple):
    """How a project follows one source."""

    series: str
    correlation: float
    lead_minutes: int
    is_measured: bool = False


def measured_tie(name: str, project: Floats, source: Floats, grid: Grid) -> Tie | None:
    """Find the lead that correlates best (2.3.1), or None if the two share too little data or never vary."""
    most = MOST_LEAD_MINUTES // grid.step_minutes
    size, leads = 1 << (project.size + most).bit_length(), np.arange(-most, most + 1)

    def spectra(values: Floats) -> list[NDArray[np.complex128]]:
        is_known = ~np.isnan(values.ravel())
        centred = np.where(is_known, values.ravel() - np.nanmean(values), 0)
        return [np.fft.rfft(part, size) for part in (is_known.astype(np.float64), centred, centred**2)]

    ours, theirs = spectra(project), spectra(source)
    # Sums over the samples that both have, at every lead at once.
    count, x, y, xx, yy, xy = (
        np.fft.irfft(ours[first].conj() * theirs[second], size)[leads]
        for first, second in ((0, 0), (1, 0), (0, 1), (2, 0), (0, 2), (1, 1))
    )
    spreads = (count * xx - x**2) * (count * yy - y**2)
    is_sound = (count.round() * grid.step_minutes >= _LEAST_OVERLAP_HOURS * HOUR_MINUTES) & (spreads > _TIE * count**4)
    if not is_sound.any():
        return None
    leads, correlations = leads[is_sound], (count * xy - x * y)[is_sound] / np.sqrt(spreads[is_sound])
    best = min(leads[correlations >= correlations.max() - _TIE].tolist(), key=abs)
    return Tie(name, min(1.0, float(correlations.max())), best * grid.step_minutes, is_measured=True)


def scaled_in(sources: Sequence[tuple[Tie, Floats]], grid: Grid) -> Floats:
    """Weigh the three best sources that have each sample by their correlations (2.3.2).

    Each source is already scaled to the project's capacity. A sample that too few of them have is missing.
    """
    total, weights, count = np.zeros(grid.shape), np.zeros(grid.shape), np.zeros(grid.shape, np.int8)
    for tie, output in sorted(sources, key=lambda item: (-item[0].correlation, abs(item[0].lead_minutes))):
        moved = shifted(output, round(tie.lead_minutes / grid.step_minutes))
        is_taken = ~np.isnan(moved) & (count < _TRIO)
        total += np.where(is_taken, moved * tie.correlation, 0)
        weights += is_taken * tie.correlation
        count += is_taken
    return total / np.where(count == min(_TRIO, len(sources)), weights, np.nan)
