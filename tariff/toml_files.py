"""TOML documents read into strict models, with errors that name the line."""

import re
import tomllib
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Annotated, Any, TypeVar, get_args, get_origin

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationError

from tariff import causes
from tariff.errors import MAX_PROBLEMS, InputError, Problem, quoted, refuse, refuse_any, unknown

TomlKey = Sequence[str | int]
"""The path to a value, such as `("plants", 2, "kind")`."""
_HEADER = re.compile(r"\s*(\[\[?)\s*([\w.-]{1,1000})\s*\]")
_ASSIGNMENT = re.compile(r"""\s*["']?([\w-]+)["']?\s*[=.]""")
_MAX_EXPONENT = 100
_MAX_KEY_PARTS = 16
_PART = r"""(?:[\w-]+|"(?:[^"\\\n]+|\\.)*"?|'[^'\n]*'?)"""
_NEXT_PART = rf"(?:[ \t]*\.[ \t]*{_PART})"
_COMMENT_OR_LONG_STRING = r"""\#.*|"{3}(?:[^"\\]+|\\[\s\S]|"(?!""))*"{0,5}|'{3}(?:[^']+|'(?!''))*'{0,5}"""
_TOKEN = re.compile(rf"{_COMMENT_OR_LONG_STRING}|{_PART}{_NEXT_PART}{{0,{_MAX_KEY_PARTS - 1}}}(?P<extra>{_NEXT_PART})?")
_ALTERNATIVE = re.compile(r"str|int|float|bool|decimal|date|datetime|constrained-\w+|[\w-]*\[.*\]")
"""What pydantic adds to the path of a value that may be of several types."""


def _one_line(text: str) -> str:
    if any(unicodedata.category(character) == "Cc" for character in text):
        raise ValueError(f"{quoted(text)} holds a control character")
    return text


OneLine = Annotated[str, AfterValidator(_one_line)]


def _decimal(text: str) -> Decimal:
    """Exact arithmetic on a number such as 1e-99999999 would never finish."""
    number = Decimal(text)
    if abs(number.adjusted()) > _MAX_EXPONENT:
        raise ValueError(text)
    return number


class StrictModel(BaseModel):
    """The base of whatever is read from TOML. It is immutable, and refuses an unknown key, so no typo is ignored."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


M = TypeVar("M", bound=BaseModel)


@dataclass(frozen=True)
class TomlFile:
    """A TOML file's text, with the name that its errors should give."""

    name: str
    text: str

    def parse(self) -> dict[str, Any]:
        # tomllib's time and memory grow with the square of the number of parts in a key, such as `a.b.c`.
        if deep := next((token for token in _TOKEN.finditer(self.text) if token["extra"]), None):
            number = self.text.count("\n", 0, deep.start()) + 1
            raise refuse(f"{self.name}, line {number}", f"a key has more than the limit of {_MAX_KEY_PARTS} parts")
        try:
            return tomllib.loads(self.text, parse_float=_decimal)
        except tomllib.TOMLDecodeError as error:
            line = re.search(r"\(at line (\d+)", str(error))
            number = int(line[1]) if line else len(self.text.splitlines())  # Otherwise it is at the end.
            raise refuse(f"{self.name}, line {number}", f"not valid TOML: {causes.of_toml(str(error))}") from None
        except (ValueError, ArithmeticError):
            raise refuse(self.name, "a number in it is far too large or too small") from None
        except RecursionError:
            raise refuse(self.name, "not valid TOML: its brackets are nested too deeply") from None

    def read(self, model: type[M], content: Mapping[str, Any] | None = None) -> M:
        """Validate the file, or `content` that was taken from it, as a model."""
        try:
            return model.model_validate(self.parse() if content is None else content)
        except ValidationError as error:
            items = error.errors()
            # A list whose entries were refused is also called too short.
            holders = {item["loc"][:depth] for item in items for depth in range(len(item["loc"]))}
            items = [item for item in items if item["type"] != "too_short" or item["loc"] not in holders]
            found = (self.problem(item["loc"], explain(item, model)) for item in items[: MAX_PROBLEMS + 1])
            raise InputError(*found) from None

    def refuse_any(self, faults: Iterable[tuple[TomlKey, str]]) -> None:
        """Raise if there are any, each placed at its key's line."""
        refuse_any(self.problem(key, cause) for key, cause in faults)

    def problem(self, key: TomlKey, cause: str) -> Problem:
        """Return a problem that is placed at a key's line."""
        line = self._line(key)
        return Problem(f"{self.name}, line {line}" if line else self.name, cause)

    def _line(self, key: TomlKey) -> int | None:
        """Find the line of a key, or of the nearest table that would hold it."""
        holders = (tuple(key[:depth]) for depth in range(len(key), 0, -1))
        return next(filter(None, map(self._lines.get, holders)), None)

    @cached_property
    def _lines(self) -> dict[tuple[str | int, ...], int]:
        """The line of each table and key. tomllib keeps no positions."""
        lines: dict[tuple[str | int, ...], int] = {}
        entries: dict[tuple[str | int, ...], int] = {}
        table: tuple[str | int, ...] = ()
        for number, line in enumerate(self.text.splitlines(), 1):
            if header := _HEADER.match(line):
                *parents, name = header[2].split(".")
                table = ()
                for parent in parents:
                    table += (parent,)
                    table += (entries[table],) if table in entries else ()
                table += (name,)
                if header[1] == "[[":
                    lines.setdefault(table, number)
                    entries[table] = entries.get(table, -1) + 1
                    table += (entries[table],)
                lines.setdefault(table, number)
            elif assignment := _ASSIGNMENT.match(line):
                lines.setdefault((*table, assignment[1]), number)
        return lines


def explain(error: Mapping[str, Any], model: type[BaseModel] | None = None) -> str:
    """Turn one of pydantic's errors into a cause."""
    names = [part for part in error["loc"] if isinstance(part, str)]
    name = names[-1] if names else ""
    if error["type"] == "extra_forbidden":
        return unknown("key", name, _keys(model, names[:-1]))
    if error["type"] == "missing":
        return f"'{name}' is missing"
    while len(names) > 1 and _ALTERNATIVE.fullmatch(names[-1]):
        name = (names := names[:-1])[-1]
    cause = causes.of_value(error)
    return f"{name}: {cause}" if name else cause


def _keys(annotation: Any, path: Sequence[str]) -> list[str]:
    """Return the keys that a model allows at a path."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        fields = annotation.model_fields
        if not path:
            return list(fields)
        return _keys(fields[path[0]].annotation, path[1:]) if path[0] in fields else []
    if get_origin(annotation) is dict:  # The first name on the path is the user's own.
        return _keys(get_args(annotation)[1], path[1:])
    return [key for inner in get_args(annotation) for key in _keys(inner, path)]
