"""Everything that a statement reads. A folder and the store each produce one."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from settlement.delivery import deliveries
from settlement.deployed import Deployed, deployed_plants
from settlement.reserve_energy import Gap, Line, settle_hours
from tariff.instants import ALL_TIME, Span
from tariff.parties import Area
from tariff.records import Tables
from tariff.rulebook import Rules
from telemetry.deployment import runs
from telemetry.dossier import Dossier
from telemetry.metering import Metering

Spread = Callable[[Callable[[str], Any], list[str]], Iterable[Any]]
"""Does what `map` does for some plants or suppliers, perhaps in other processes."""


@dataclass(frozen=True)
class Sources:
    """Each function returns at least what touches the span. A statement asks for more than its month as it needs to."""

    area: Area
    rules: Rules
    tables: Callable[[Span], Tables]
    metering: Callable[[str, Span], Metering]
    reserve_energy: Callable[[Span], Sequence[Line | Gap]]
    deployed: Callable[[Span], Sequence[Deployed]]

    @classmethod
    def of(cls, dossier: Dossier) -> "Sources":
        whole = cache(lambda: list(reserve_energy(replace(dossier, window=ALL_TIME))))
        deployed = cache(lambda: list(deployed_plants(dossier)))
        return cls(
            dossier.area,
            dossier.rules,
            lambda span: dossier.tables,
            dossier.metering,
            lambda span: whole(),
            lambda span: deployed(),
        )


def reserve_energy(dossier: Dossier) -> Iterable[Line | Gap]:
    """Settle every hour of the window on the records as they stand, whether or not the service has closed it."""
    if not dossier.timeline.active:
        return []
    dossier = replace(dossier, as_of_ms=ALL_TIME.end_ms)
    delivered = []
    for supplier in dossier.area.suppliers:
        evidence = dossier.evidence(supplier)
        delivered += deliveries(dossier, supplier, runs(dossier, supplier, evidence), evidence)
    return settle_hours(dossier, delivered)
