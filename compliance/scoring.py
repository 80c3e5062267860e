"""The entry point of scoring: from records to verdicts, and to each hour's reserve energy.

Suppliers are scored one at a time, so that only one supplier's samples are in memory. Reserve energy comes last,
since each hour's bill needs what every supplier delivered.
"""

from collections.abc import Iterable, Iterator

from compliance.deployments.excuses import Excuse, excuses
from compliance.deployments.scores import DeploymentScore, score_deployment
from compliance.hours.capacity import HourScore, score_hours
from settlement.reserve_energy.billing import EnergyLine, UnbilledHour, settle_hours
from settlement.reserve_energy.delivery import Delivery, deliveries
from telemetry.responses.deployment import runs
from telemetry.responses.scoring_inputs import ScoringInputs


class SupplierScoring:
    """Scores one supplier over the window of the inputs."""

    def __init__(self, inputs: ScoringInputs, supplier: str) -> None:
        self.inputs = inputs
        self.supplier = supplier
        self.evidence = inputs.measured(supplier)
        self.runs = runs(inputs, supplier, self.evidence)

    def deployments(self) -> Iterator[tuple[DeploymentScore, list[Excuse]]]:
        """Yield the score of each response that began in the window, and what a reviewer may excuse it for."""
        for run in self.runs:
            for deployment in run.deployments:
                if self.inputs.window.holds(deployment.span.start_ms):
                    score = score_deployment(self.inputs, self.supplier, deployment, run)
                    yield score, excuses(score, self.evidence, run.rules)

    def hours(self) -> Iterable[HourScore]:
        return score_hours(self.inputs, self.supplier, self.runs, self.evidence)

    def delivered(self) -> list[Delivery]:
        return deliveries(self.inputs, self.supplier, self.runs, self.evidence)


def reserve_energy(inputs: ScoringInputs, delivered: Iterable[Delivery]) -> Iterator[EnergyLine | UnbilledHour]:
    """Yield each hour's lines, given all that every supplier delivered. An hour with pruned samples has none."""
    return (line for line in settle_hours(inputs, delivered) if not inputs.pruned.touches(line.hour))
