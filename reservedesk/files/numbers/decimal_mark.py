"""Choose a column's decimal mark.

`1,234` and `1.234` are ambiguous: each may be about one, or about a thousand. Cells such as `2,5` or `1,234.5` prove a
mark, for their own column and failing that for the others of their page. With no proof, we go by the sizes of the
column's whole numbers, by other files, and lastly by the separator, which is a guess that the user is told of.
"""

from collections.abc import Collection
from dataclasses import dataclass, field

import polars as pl

from reservedesk.files.numbers.notation import COMMA, POINT, ambiguous, proving


@dataclass
class MarkEvidence:
    """What a column's cells have shown about its decimal mark."""

    is_in_small_unit: bool
    """Whether its heading says kW or the like, in which a few hundred would be less than any plant makes."""
    marks: set[str] = field(default_factory=set)
    """Decimal marks that some cell proves."""
    grouped: bool = False
    """Whether a cell proved its mark by grouping its thousands."""
    ambiguous: dict[str, str] = field(default_factory=dict)
    """An example of an ambiguous cell, by the point or comma in it."""
    ends_in_zero: bool = False
    """Whether an ambiguous cell does, as `7,200` does."""
    short_whole: bool = False
    """Whether it has a whole number of up to three digits."""
    long_whole: bool = False
    """Whether it has a longer one with no separator, which shows that it does not group its thousands."""

    def learn(self, digits: pl.Series) -> None:
        """`digits` are numbers without their signs and units."""
        is_ambiguous = digits.str.contains(ambiguous(".,"))
        for sign in (POINT, COMMA):
            if len(examples := digits.filter(digits.str.contains(ambiguous(sign)))):
                self.ambiguous.setdefault(sign, str(examples.min()))
                self.ends_in_zero |= bool(examples.str.ends_with("0").any())
            if len(proof := digits.filter(~is_ambiguous & digits.str.contains(proving(sign)))):
                self.marks.add(sign)
                self.grouped |= bool(proof.str.contains(r"[.,].*[.,]").any())
        self.short_whole |= bool(digits.str.contains(r"^[1-9]\d{0,2}$").any())
        self.long_whole |= bool(digits.str.contains(r"^[1-9]\d{3,}$").any())


def choose_mark(
    own: MarkEvidence, others: Collection[MarkEvidence], separator: str, hint: str | None
) -> tuple[str | None, bool]:
    """Return a column's decimal mark, or None if nothing decides it, and whether that was a guess.

    `others` are all the columns of its page, and `hint` is the mark that other files with this separator have proved.
    """
    marks = own.marks or {mark for column in others for mark in column.marks}
    # A workbook's own numbers come with a point, whatever was typed beside them as text.
    may_group = separator == ";" or (separator != "" and any(column.grouped for column in others))
    if marks == {COMMA} and POINT in own.ambiguous and not may_group:
        return None, False  # One stray comma must not multiply a column by a thousand.
    if marks:
        return (next(iter(marks)) if len(marks) == 1 else None), False
    if not own.ambiguous:
        return POINT, False
    if own.ambiguous.keys() == {POINT} and separator != ";":
        return POINT, hint == COMMA
    if len(own.ambiguous) > 1:
        return None, False
    (sign,) = own.ambiguous
    if own.long_whole:
        return sign, False
    if hint:
        return hint, False
    if own.is_in_small_unit:
        return (POINT if sign == COMMA else COMMA), separator not in (",", "")
    if own.short_whole and own.ends_in_zero:
        # Few would write 950 beside 7,200 to mean 7.2.
        return (POINT, separator != ",") if sign == COMMA else (None, False)
    return {";": sign, ",": POINT, "": POINT}.get(separator), True
