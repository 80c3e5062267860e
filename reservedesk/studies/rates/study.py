"""Run a rate study: read its inputs, derive the rates, and write a rate book if one is asked for."""

import json
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path

from pydantic import ValidationError

from reservedesk.files.saving import Destination
from reservedesk.files.text import read_document
from reservedesk.studies.rates import rate_book
from reservedesk.studies.rates.results import CitedInput, PrintedDifference, RateStep, RateStudy
from settlement.ratemaking import inputs, other_inputs, rates
from settlement.ratemaking.derivation import Derivation
from settlement.ratemaking.inputs import BP_14, StudyBook
from settlement.ratemaking.printed import PRINTED
from settlement.ratemaking.quantities import ReserveQuantities, with_quantities
from tariff.errors import InputError, Problem, refuse
from tariff.toml_files import explain

_EXPECTED = "it should be what `reservedesk study reserves --json` printed"
_LARGEST_EXPONENT = 100


def study_rates(
    inputs_file: Path | None = None, *, reserves_file: Path | None = None, book_file: Destination | None = None
) -> RateStudy:
    """With no `inputs_file`, the inputs are the BP-14 study's own."""
    if book_file:
        book_file.check(".toml", filter(None, (inputs_file, reserves_file)))
    if inputs_file and inputs_file.suffix == ".json":
        raise refuse(str(inputs_file), "the inputs are a TOML file; give a reserve study's JSON with --reserves")
    notes: list[str] = []
    book = inputs.read(read_document(inputs_file)) if inputs_file else inputs.shipped(BP_14)
    if reserves_file:
        book = _with_reserves(book, reserves_file, notes)
    derivation = rates.derive(book.inputs)
    if book_file:
        rate_book.write(book_file, book, derivation, notes)
    others = other_inputs.derive(book.inputs)
    steps, other_steps = _steps(derivation, book), _steps(others, book)
    return RateStudy(
        title=book.inputs.title,
        rates={key: derivation[key] for key in rates.RATES},
        unit_costs={key.removesuffix("_unit_cost"): derivation[key] for key in rates.UNIT_COSTS},
        other_inputs={key: others[key] for key in (*other_inputs.OTHER_INPUTS, "total")},
        differences=[
            PrintedDifference(key=step.key, derived=step.value, printed=PRINTED[step.key])
            for step in (*steps, *other_steps)
            if step.differs
        ],
        steps=steps,
        other_steps=other_steps,
        inputs=list(_cited_inputs(book)),
        notes=notes,
    )


def _decimal(text: str) -> Decimal:
    if abs((number := Decimal(text)).adjusted()) > _LARGEST_EXPONENT:
        raise ValueError(text)
    return number


def _with_reserves(book: StudyBook, path: Path, notes: list[str]) -> StudyBook:
    try:
        content = json.loads(read_document(path).text, parse_float=_decimal)
    except json.JSONDecodeError as error:
        raise refuse(f"{path}, line {error.lineno}", f"this is not JSON; {_EXPECTED}") from None
    except (ValueError, ArithmeticError, RecursionError):
        raise refuse(str(path), f"a number or a list in it is far too large; {_EXPECTED}") from None
    try:
        measured = ReserveQuantities.model_validate(content)
    except ValidationError as error:
        raise refuse(str(path), f"{explain(error.errors()[0])}; {_EXPECTED}") from None
    try:
        book = with_quantities(book, measured, path.name, notes.append)
    except ValidationError as error:
        causes = (f"its quantities cannot set a rate: {explain(item)}" for item in error.errors())
        raise InputError(*(Problem(str(path), cause) for cause in causes)) from None
    notes += (f"{path.name}: {note}" for note in measured.notes)
    return book


def _steps(derivation: Derivation, book: StudyBook) -> list[RateStep]:
    printed = PRINTED if book.is_bp_14 else {}
    return [
        RateStep(
            key=step.key,
            label=step.label,
            value=step.value.normalize() if step.unit in ("MW", "MWh") else step.value,
            unit=step.unit,
            arithmetic=step.arithmetic,
            section=step.section,
            printed=printed.get(step.key),
        )
        for step in derivation.steps.values()
    ]


def _cited_inputs(book: StudyBook) -> Iterator[CitedInput]:
    for section, values in book.inputs.model_dump(exclude={"title"}, exclude_none=True).items():
        for name, value in values.items():
            key = f"{section}.{name}"
            yield CitedInput(key=key, value=value, source=book.sources[key])
