"""Requirements at a percentile (2.7.2), and their shares by incremental standard deviation (2.7.3)."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from settlement.ratemaking.sizing.grid import Floats
from settlement.ratemaking.sizing.signals import COMPONENTS, TOTAL, Signals
from telemetry.samples.blocks import Integers

DIRECTIONS = np.array([1, -1])
"""An array's last axis is inc and then dec, wherever it has both."""
_NOTHING_MW = 1e-6


class HourlyBin(NamedTuple):
    """One component in one hour of the day."""

    hour: int
    samples: int
    sigma: float
    """The standard deviation of load net of generation."""
    requirement: Floats
    isd: Floats
    """Each series' incremental standard deviation: its covariance with the net, over `sigma`. They sum to `sigma`."""
    means: Floats
    """Each series' mean error."""

    @property
    def z(self) -> Floats | None:
        return self.requirement / self.sigma if self.sigma > _NOTHING_MW else None

    @property
    def parts(self) -> Floats:
        """Each series' inc and dec. If the net never varies, each series' need is its own mean error."""
        return np.outer(self.means, (1, 1)) if self.z is None else np.outer(self.isd, self.z)


def percentiles(values: Floats, percentile: float) -> Floats:
    return np.percentile(values, (percentile, 100 - percentile))


def requirements(signals: Signals, percentile: float) -> dict[str, Floats]:
    """Imbalance is the remainder, so that the three components sum to the total."""
    total, regulation, following = (
        percentiles(signals.net_errors[name][signals.used], percentile) for name in (TOTAL, *COMPONENTS[:2])
    )
    return dict(zip((TOTAL, *COMPONENTS), (total, regulation, following, total - regulation - following), strict=True))


def _bins(
    signals: Signals, errors: Sequence[Floats], net: Floats, hours: Integers, percentile: float
) -> Iterator[HourlyBin]:
    """`hours` gives each row its bin. The errors are zero where they are not used, so their sums need no mask."""
    sums = np.array([error.sum(axis=1) for error in errors])
    products = np.array([np.einsum("hs,hs->h", error, net) for error in errors])
    for hour in np.unique(hours).tolist():
        rows = np.flatnonzero(hours == hour)
        if count := len(values := net[rows][signals.used[rows]]):
            means, sigma = sums[:, rows].sum(axis=1) / count, float(values.std())
            covariances = products[:, rows].sum(axis=1) / count - means * values.mean()
            yield HourlyBin(
                hour, count, sigma, percentiles(values, percentile), covariances / max(sigma, _NOTHING_MW), means
            )


def hourly_bins(signals: Signals, component: str, percentile: float) -> list[HourlyBin]:
    errors, net = signals.errors[component], signals.net_errors[component]
    return list(_bins(signals, errors, net, signals.grid.hours_of_day, percentile))


def shares(signals: Signals, component: str, bins: Sequence[HourlyBin], percentile: float) -> Floats:
    """Return each series' fraction of a component: its greatest need in any bin, over the sum of those.

    One that offsets the others in every bin has no need, and gets its credit in the bin that needs the most.
    """
    needs = np.array([hour.parts * DIRECTIONS for hour in bins])
    greatest, at_peak = needs.max(axis=0), needs[needs.sum(axis=1).argmax(axis=0), :, (0, 1)].T
    greatest = np.where(greatest < -_NOTHING_MW, at_peak, greatest)
    is_needed = greatest.sum(axis=0) > _NOTHING_MW
    if not is_needed.all():
        greatest = np.where(is_needed, greatest, _overall_weights(signals, component, percentile))
    fractions: Floats = greatest / greatest.sum(axis=0)
    return fractions


def _overall_weights(signals: Signals, component: str, percentile: float) -> Floats:
    """Where no bin needs any reserve in a direction, weigh the series over all hours, or else by their total errors.

    Imbalance needs this when no series has a schedule: its signal is then zero, but as a remainder it is not.
    """
    one_bin = np.zeros(signals.grid.hours, np.int64)
    totals = (first + second + third for first, second, third in zip(*signals.errors.values(), strict=True))
    for name, errors in ((component, signals.errors[component]), (TOTAL, totals)):
        (whole,) = _bins(signals, list(errors), signals.net_errors[name], one_bin, percentile)
        if abs((weights := whole.means if whole.z is None else whole.isd).sum()) > _NOTHING_MW:
            return weights[:, None]
    return np.ones((len(signals.series), 1))
