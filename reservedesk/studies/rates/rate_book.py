"""Derived rates as a rate book, which extends ACS-16 for all that the study does not set."""

from collections.abc import Callable, Iterator
from decimal import Decimal

import tomli_w

from reservedesk.files.saving import Destination
from settlement.ratemaking.derivation import Derivation
from settlement.ratemaking.inputs import StudyBook
from tariff.books import ratebook
from tariff.errors import InputError, Problem
from tariff.toml_files import TomlFile
from tariff.units import round_to

_BASE = "acs-16"
_CAPACITY = ("spinning", "spinning_default", "supplemental", "supplemental_default", "regulation")
_WIND = {"wind_30_60": "", "wind_40_15": "_40_15", "wind_30_15": "_30_15", "wind_uncommitted": "_45_60"}
"""The study prices uncommitted scheduling as 45/60 (10.5.1)."""
_Cited = dict[str, tuple[Decimal, str]]
"""Values, each with its source."""


def _sections(book: StudyBook, derivation: Derivation, note: Callable[[str], None]) -> Iterator[tuple[str, _Cited]]:
    def cited(key: str) -> tuple[Decimal, str]:
        return derivation[key], f"Derived by BP-14 Generation Inputs Study {derivation.steps[key].section}"

    yield "capacity", {key: cited(key) for key in _CAPACITY}
    for section, suffix in _WIND.items():
        if (imbalance := f"verbs_imbalance{suffix}") in derivation.steps:
            rates = {"regulation": "verbs_regulation", "following": "verbs_following", "imbalance": imbalance}
            yield section, {name: cited(key) for name, key in rates.items()}
        else:
            note(f"the book keeps ACS-16's {section}, as the inputs have no change{suffix}_percent")
    (whole, source), base = cited("verbs_solar"), ratebook.shipped(_BASE).rates.solar
    regulation = round_to(whole * base.regulation / (base.regulation + base.following), 2)
    source += ", split as in ACS-16 III.E.3.a"
    yield "solar", {"regulation": (regulation, source), "following": (whole - regulation, source)}
    dead_band = book.inputs.derbs.dead_band_mw, "BP-14 Generation Inputs Study 10.6.1: the rates' own dead band"
    yield "derbs", {"inc": cited("derbs_inc"), "dec": cited("derbs_dec"), "dead_band_mw": dead_band}


def write(file: Destination, book: StudyBook, derivation: Derivation, notes: list[str]) -> None:
    """Add notes about the book to `notes`, and end it with them all. A book that `settle` would refuse is refused."""
    text = tomli_w.dumps({"title": f"Rates derived from {book.inputs.title}", "extends": _BASE})
    for section, values in _sections(book, derivation, notes.append):
        text += f"\n[{section}]\n"
        text += "".join(
            f'{key} = {{ value = {value:f}, source = "{source}" }}\n' for key, (value, source) in values.items()
        )
    text += "".join(f"\n# {''.join(sign if sign.isprintable() else ' ' for sign in note)}" for note in notes) + "\n"
    try:
        ratebook.read(TomlFile(str(file.path), text))
    except InputError as error:
        raise InputError(*(Problem(str(file.path), f"not written, as {item.cause}") for item in error.found)) from None
    file.save(text.encode())
