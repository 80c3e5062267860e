"""Everything that a statement reads. A folder and the store each produce one."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache

from settlement.reserve_energy.billing import EnergyLine, UnbilledHour, settle_hours
from settlement.reserve_energy.delivery import deliveries
from settlement.reserve_energy.deployed import PlantDeployment, deployed_plants
from tariff.books.rulebook import RuleBook
from tariff.instants import ALL_TIME, Span
from tariff.parties.area import Area
from tariff.records.rows import Tables
from telemetry.responses.deployment import runs
from telemetry.responses.scoring_inputs import ScoringInputs
from telemetry.samples.metering import Metering


@dataclass(frozen=True)
class StatementInputs:
    """Each function returns at least what touches the span. A statement asks for more than its month as it needs to."""

    area: Area
    book: RuleBook
    tables: Callable[[Span], Tables]
    metering: Callable[[str, Span], Metering]
    reserve_energy: Callable[[Span], Sequence[EnergyLine | UnbilledHour]]
    deployed: Callable[[Span], Sequence[PlantDeployment]]

    @classmethod
    def of(cls, inputs: ScoringInputs) -> "StatementInputs":
        whole = cache(lambda: list(reserve_energy(replace(inputs, window=ALL_TIME))))
        deployed = cache(lambda: list(deployed_plants(inputs)))
        return cls(
            inputs.area,
            inputs.book,
            lambda span: inputs.tables,
            inputs.metering,
            lambda span: whole(),
            lambda span: deployed(),
        )


def reserve_energy(inputs: ScoringInputs) -> Iterable[EnergyLine | UnbilledHour]:
    """Settle every hour of the window on the records as they stand, whether or not the service has closed it."""
    if not inputs.timeline.active:
        return []
    inputs = replace(inputs, as_of_ms=ALL_TIME.end_ms)
    delivered = []
    for supplier in inputs.area.suppliers:
        evidence = inputs.measured(supplier)
        delivered += deliveries(inputs, supplier, runs(inputs, supplier, evidence), evidence)
    return settle_hours(inputs, delivered)
