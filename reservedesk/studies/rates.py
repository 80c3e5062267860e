"""A rate study as its published JSON."""

import json
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path

from pydantic import ValidationError

from reservedesk.files.text import read_document
from reservedesk.model.results import Json
from settlement.ratemaking import other_inputs, rates
from settlement.ratemaking.inputs import StudyBook
from settlement.ratemaking.printed import PRINTED
from settlement.ratemaking.quantities import Measured, with_quantities
from settlement.ratemaking.working import Working
from tariff.errors import InputError, Problem, refuse
from tariff.toml_files import explain

_EXPECTED = "it should be what `reservedesk study reserves --json` printed"
_LARGEST_EXPONENT = 100


def _decimal(text: str) -> Decimal:
    if abs((number := Decimal(text)).adjusted()) > _LARGEST_EXPONENT:
        raise ValueError(text)
    return number


def with_reserves(book: StudyBook, path: Path, notes: list[str]) -> StudyBook:
    try:
        content = json.loads(read_document(path).text, parse_float=_decimal)
    except json.JSONDecodeError as error:
        raise refuse(f"{path}, line {error.lineno}", f"this is not JSON; {_EXPECTED}") from None
    except (ValueError, ArithmeticError, RecursionError):
        raise refuse(str(path), f"a number or a list in it is far too large; {_EXPECTED}") from None
    try:
        measured = Measured.model_validate(content)
    except ValidationError as error:
        raise refuse(str(path), f"{explain(error.errors()[0])}; {_EXPECTED}") from None
    try:
        book = with_quantities(book, measured, path.name, notes.append)
    except ValidationError as error:
        causes = (f"its quantities cannot set a rate: {explain(item)}" for item in error.errors())
        raise InputError(*(Problem(str(path), cause) for cause in causes)) from None
    notes += (f"{path.name}: {note}" for note in measured.notes)
    return book


def _text(value: Decimal, unit: str) -> str:
    return f"{value.normalize() if unit in ('MW', 'MWh') else value:f}"


def _steps(working: Working, *, compares: bool) -> Iterator[Json]:
    for step in working.steps.values():
        printed = PRINTED.get(step.key) if compares else None
        yield step._asdict() | {
            "value": _text(step.value, step.unit),
            "printed": None if printed is None else f"{printed:f}",
        }


def _inputs(book: StudyBook) -> Iterator[Json]:
    for section, values in book.inputs.model_dump(exclude={"title"}, exclude_none=True).items():
        for key, value in values.items():
            text = [f"{item:f}" for item in value] if isinstance(value, tuple) else f"{value:f}"
            yield {"key": f"{section}.{key}", "value": text, "source": book.sources[f"{section}.{key}"]}


def document(book: StudyBook, working: Working, notes: list[str]) -> Json:
    others = other_inputs.derive(book.inputs)
    steps, other_steps = (list(_steps(own, compares=book.is_bp_14)) for own in (working, others))
    return {
        "title": book.inputs.title,
        "rates": {key: f"{working[key]:f}" for key in rates.RATES},
        "unit_costs": {key.removesuffix("_unit_cost"): f"{working[key]:f}" for key in rates.UNIT_COSTS},
        "other_inputs": {key: f"{others[key]:f}" for key in (*other_inputs.OTHER_INPUTS, "total")},
        "differences": [
            {"key": step["key"], "derived": step["value"], "printed": step["printed"]}
            for step in (*steps, *other_steps)
            if step["printed"] not in (None, step["value"])
        ],
        "steps": steps,
        "other_steps": other_steps,
        "inputs": list(_inputs(book)),
        "notes": notes,
    }
