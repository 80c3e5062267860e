"""Bad input, said so that a person can find it and fix it."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches

MAX_PROBLEMS = 20
_MAX_QUOTED = 80


@dataclass(frozen=True)
class Problem:
    """One cause, and its place: a file and line, or a part of a request."""

    place: str
    cause: str

    def __str__(self) -> str:
        return f"{self.place}: {self.cause}" if self.place else self.cause


class InputError(Exception):
    """A file, setting or request was refused, and nothing was changed."""

    def __init__(self, *problems: Problem) -> None:
        self.problems = problems[:MAX_PROBLEMS]
        self.found = problems
        """Every problem, for a caller that gathers several errors into one."""
        lines = [str(problem) for problem in self.problems]
        if len(problems) > MAX_PROBLEMS:
            lines.append(f"There are more problems; these are the first {MAX_PROBLEMS}.")
        super().__init__("\n".join(lines))


class ConflictError(InputError):
    """The input is well formed, but disagrees with what is already on record."""


class NotFoundError(InputError):
    """The request names something that is not on record."""


def refuse(place: str, cause: str) -> InputError:
    return InputError(Problem(place, cause))


def quoted(text: object) -> str:
    """Show a user's text in a message: short, and with control characters escaped."""
    shown = str(text)
    return repr(shown if len(shown) <= _MAX_QUOTED else shown[:_MAX_QUOTED] + "...")


def nearest(name: str, known: Iterable[str]) -> str | None:
    by_folded = {candidate.casefold(): candidate for candidate in known}
    matches = get_close_matches(name[:_MAX_QUOTED].casefold(), by_folded, n=1)
    return by_folded[matches[0]] if matches else None


def unknown(noun: str, name: str, known: Iterable[str]) -> str:
    """Say that a name is unknown, and suggest the nearest one."""
    near = nearest(name, known)
    return f"unknown {noun} {quoted(name)}" + (f"; did you mean {quoted(near)}?" if near else "")
