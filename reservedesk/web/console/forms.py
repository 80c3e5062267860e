"""A form: its fields, the API request that it makes, and where each refusal belongs."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeVar

from starlette.datastructures import ImmutableMultiDict

from reservedesk.model.results import Json, parsed
from reservedesk.reports.tables import words
from tariff.errors import Problem

T = TypeVar("T")
FieldKind = Literal[
    "text",
    "number",
    "date",
    "email",
    "password",
    "textarea",
    "select",
    "checks",
    "radios",
    "list",
    "flag",
    "hidden",
    "file",
    "rows",
]
"""`list` is names separated by commas. `rows` is the ticked rows of a table."""


@dataclass(frozen=True)
class Field:
    """One input of a form or of a filter. Its name is the API's for it."""

    name: str
    label: str = ""
    kind: FieldKind = "text"
    required: bool = False
    options: Mapping[str, str] = field(default_factory=dict)
    help: str = ""
    default: Any = None
    in_query: bool = False
    autocomplete: str = "off"
    placeholder: str = ""

    def read(self, posted: ImmutableMultiDict[str, Any]) -> Any:
        texts = [item for item in posted.getlist(self.name) if isinstance(item, str)]
        if self.kind in ("checks", "rows"):
            return texts
        if self.kind == "flag":
            return bool(texts)
        text = texts[-1] if texts else ""
        if self.kind == "list":
            return [name.strip() for name in re.split(r"[,\n]", text) if name.strip()]
        return text if self.kind == "password" else text.strip().replace("\r\n", "\n")


def choices(values: Iterable[str]) -> dict[str, str]:
    """Options for our own words."""
    return {str(value): words(value).capitalize() for value in values}


def named(values: Iterable[str]) -> dict[str, str]:
    """Options for users' ids, which are shown as they are."""
    return {value: value for value in values}


def told(kind: type[T], say: Callable[[T], str]) -> Callable[[bytes], str]:
    """Return a form's `done`, which says something of the API's answer."""
    return lambda answer: say(parsed(kind, answer))


REASON = Field("reason", "Reason", "textarea", required=True)


@dataclass
class Form:
    """`buttons` maps each value of the field `action` to its label. With no `done`, the page gets the API's answer."""

    name: str
    title: str
    path: str
    fields: Sequence[Field]
    submit: str = "Save"
    buttons: Mapping[str, str] = field(default_factory=dict)
    is_main: bool = True
    """Whether its first button stands out."""
    intro: str = ""
    method: str = "POST"
    done: str | Callable[[bytes], str] | None = None
    """What to say once the API has accepted it. `told` makes that from the answer."""
    then: str | None = None
    shape: Callable[[Json], Any] = lambda body: body
    query: Json = field(default_factory=dict)
    file: tuple[str, bytes] | None = None
    """The name and content of a file that was chosen earlier, to be sent as the body."""
    values: Json = field(default_factory=dict)
    errors: dict[str, list[str]] = field(default_factory=dict)
    """By field. Those that belong to no field are under the empty name."""
    problems: Sequence[Problem] = ()
    """The API's refusal, as it came."""
    block = "form"

    def value(self, item: Field) -> Any:
        return self.values.get(item.name, item.default)

    def bind(self, posted: ImmutableMultiDict[str, Any]) -> None:
        self.values = {item.name: item.read(posted) for item in self.fields if item.kind != "file"}
        if self.buttons:
            self.values["action"] = Field("action").read(posted)
        for item in self.fields:
            if item.required and item.kind != "file" and not self.values[item.name]:
                self.refuse(
                    item.name,
                    "tick at least one"
                    if item.kind in ("rows", "checks")
                    else "tick this to go on"
                    if item.kind == "flag"
                    else "this is needed",
                )

    def request(self) -> tuple[Json, Json]:
        """Return the query and the body, leaving out what was left empty."""
        given = {name: value for name, value in self.values.items() if value != ""}
        query = {item.name: given.pop(item.name) for item in self.fields if item.in_query and item.name in given}
        return self.query | query, given

    def refuse(self, place: str, cause: str) -> None:
        """Put a refusal beside the field that it names, in its place or at the start of its cause."""
        lead = re.match(r"'?(\w+)'?(: | (?=is |must ))", cause)
        shown = [item.name for item in self.fields if item.kind not in ("hidden", "rows")]
        if lead and lead[1] in shown:
            place, cause = lead[1], cause[lead.end() :] if lead[2] == ": " else f"this {cause[lead.end() :]}"
        elif place not in shown:
            files = [item.name for item in self.fields if item.kind == "file"]
            place, cause = files[0] if files else "", f"{place}: {cause}" if files and place else cause
        self.errors.setdefault(place, []).append(cause)
