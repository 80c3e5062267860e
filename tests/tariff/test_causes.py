"""No parser's own message is passed on."""

from datetime import date
from decimal import Decimal
from typing import Annotated

import pytest
from pydantic import AwareDatetime, Field

from tariff.errors import InputError
from tariff.toml_files import StrictModel, TomlFile


class Form(StrictModel):
    year: int = 0
    day: date | None = None
    at: AwareDatetime | None = None
    usd: Annotated[Decimal, Field(decimal_places=2)] = Decimal(0)
    name: Annotated[str, Field(max_length=3, pattern="^[a-z]*$")] = ""
    names: Annotated[tuple[str, ...], Field(min_length=1)] = ("a",)
    either: int | bool = 0


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('year = "FY2017"', "year: write a whole number, with digits only"),
        ('day = "1 May"', "day: write a date, like 2016-03-01"),
        ("at = 2016-03-01T14:00:00", "at: give the time's offset from UTC, like 2016-03-01T14:00:00-08:00"),
        ('usd = "1,250"', "usd: write a number, like 400"),
        ("usd = 1.234", "usd: use at most 2 decimal places"),
        ("name = 3", "name: should be text, in quotes"),
        ('name = "long"', "name: should have at most 3 characters"),
        ('name = "A"', "name: this is not written in the form that is needed"),
        ("names = []", "names: should have at least 1 value"),
        ('either = "x"', "either: write a whole number, with digits only"),
        ('name = "a\nyear = 1', "not valid TOML: a closing quote is missing"),
        ('name = "C:\\data"', "not valid TOML: a backslash in double quotes must be doubled"),
        ("names = ['a' 'b']", "not valid TOML: a comma or a closing bracket is missing"),
        ("year 2017", "not valid TOML: write each setting as name = value"),
        ("year =", "not valid TOML: a value is missing, or is text with no quotes around it"),
    ],
)
def test_a_mistake_is_said_in_plain_words(text, cause):
    with pytest.raises(InputError) as caught:
        TomlFile("form.toml", text).read(Form)
    assert str(caught.value.problems[0]) == f"form.toml, line 1: {cause}"
