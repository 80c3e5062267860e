"""What the reader has to tell of one page of a file: what it skipped, what it assumed, and what is wrong."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from tariff.errors import MAX_PROBLEMS, InputError, Problem


@dataclass
class Notes:
    name: str
    noun: str = "line"
    form: str = ""
    mapping: str | None = None
    wants_a_mark: bool = False
    """Whether the decimal mark was left open, and another file with the same separator could yet settle it."""
    zone: dict[str, None] = field(default_factory=dict)
    skipped: dict[str, None] = field(default_factory=dict)
    assumed: dict[str, None] = field(default_factory=dict)
    warnings: dict[str, None] = field(default_factory=dict)
    """Those of the above that any command tells its user, asked or not."""
    faults: dict[tuple[int, str], None] = field(default_factory=dict)

    def place(self, line: int) -> str:
        return f"{self.name}, {self.noun} {line}" if line else self.name

    def zones(self, names: Iterable[str]) -> None:
        self.zone |= dict.fromkeys(names)

    def warn(self, text: str) -> None:
        self.warnings[text] = None

    def skip(self, text: str, *, warn: bool = False) -> None:
        self.skipped[text] = None
        if warn:
            self.warn(f"skipped {text}")

    def assume(self, text: str, *, warn: bool = False) -> None:
        self.assumed[text] = None
        if warn:
            self.warn(f"assumed that {text}")

    def fault(self, line: int, cause: str) -> None:
        self.faults[line, cause] = None

    def problems(self) -> list[Problem]:
        ordered = sorted(self.faults, key=lambda fault: fault[0])
        return [Problem(self.place(line), cause) for line, cause in ordered[: MAX_PROBLEMS + 1]]

    def refusal(self) -> InputError:
        return InputError(*self.problems())

    def refuse_if_faulty(self) -> None:
        if self.faults:
            raise self.refusal()


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
