"""What a rate study finds, as it is published."""

from reservedesk.model.results import Amount, Result


class RateStep(Result):
    """One step of a derivation, with its section of the BP-14 study."""

    key: str
    label: str
    value: Amount
    unit: str
    arithmetic: str
    section: str
    printed: Amount | None
    """The figure that the BP-14 study prints, if it has one and the inputs are all its own."""

    @property
    def differs(self) -> bool:
        return self.printed not in (None, self.value)


class PrintedDifference(Result):
    """A step whose last digits differ from those that the BP-14 study prints."""

    key: str
    derived: Amount
    printed: Amount


class CitedInput(Result):
    """One value of a study book, and where it comes from."""

    key: str
    value: list[Amount] | Amount
    source: str


class RateStudy(Result):
    """What `study rates --json` prints."""

    title: str
    rates: dict[str, Amount]
    unit_costs: dict[str, Amount]
    other_inputs: dict[str, Amount]
    """The yearly cost of each generation input that sets no rate of its own (5-9)."""
    differences: list[PrintedDifference]
    steps: list[RateStep]
    other_steps: list[RateStep]
    inputs: list[CitedInput]
    notes: list[str]
