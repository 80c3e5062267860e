"""Cells as numbers: decimal commas, separators, dollar signs, brackets, percentages, and markers for what is missing.

`1,234` and `1.234` can each be read two ways. A column is read with one decimal mark, which its other cells settle,
or else those of its file. If what is found changes that choice, the file is read again.
"""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np
import polars as pl
from numpy.typing import NDArray

from reservedesk.files import markers
from reservedesk.files.numbers.units import Measure, fits, unit_named
from tariff.errors import quoted
from tariff.records.columns import GAP_MARKERS

Floats = NDArray[np.float64]
"""Empty is NaN, a marker for a missing value is `MARKED`, and anything else that is no number is `BAD`."""
MARKED, BAD = -np.inf, np.inf
POINT, COMMA = ".", ","
_Lines = Sequence[int] | NDArray[np.int64]
_MARKERS = [float(marker) for marker in GAP_MARKERS]
_MOST_FAULTS = 2000
_SIGN = r"[-+−\u2013]"
_FORM = (
    rf"^'?(?<lead>(?:(?:{_SIGN}|\(|(?:US)?\$)\s*)*)(?<body>[1-9]\d{{0,2}}(?:[\s'\u2019]\d{{3}})+(?:[.,]\d*)?|[\d.,]*\d[\d.,]*)"
    rf"(?<power>[eE][-+]?\d{{1,3}})?\s*(?<unit>[%$A-Za-z¢][^()]*?)?\s*(?<trail>[)-]?)$"
)
_LEADS = r"^(\+?|-)(\$)?$|^\$[-+]$|^\$?\(\$?$"


def _two_way(mark: str) -> str:
    return rf"^[1-9]\d{{0,2}}[{mark}]\d{{3}}$"


def _one_way(mark: str) -> str:
    """Match what can only be read with this decimal mark, once two-way cells are set aside."""
    other = COMMA if mark == POINT else POINT
    return rf"^\d*[{mark}]\d*$|^[1-9]\d{{0,2}}([{other}]\d{{3}})+([{mark}]\d*)?$"


@dataclass
class NumberEvidence:
    """What a column's cells have shown."""

    marks: set[str] = field(default_factory=set)
    """Decimal marks that some cell proves."""
    grouped: bool = False
    """Whether a cell proved its mark by grouping its thousands."""
    two_way: dict[str, str] = field(default_factory=dict)
    """An example of a cell that reads two ways, by the sign in it."""
    ends_in_zero: bool = False
    short_whole: bool = False
    long_whole: bool = False
    is_in_small_unit: bool = False
    """Whether its heading says kW or the like, in which a few hundred would be less than any plant makes."""


def choose_mark(
    own: NumberEvidence, others: Collection[NumberEvidence], separator: str, hint: str | None
) -> tuple[str | None, bool]:
    """Return a column's decimal mark, or None if nothing settles it, and whether that was a guess."""
    marks = own.marks or {mark for column in others for mark in column.marks}
    # A workbook's own numbers come with a point, whatever was typed beside them as text.
    may_group = separator == ";" or (separator != "" and any(column.grouped for column in others))
    if marks == {COMMA} and POINT in own.two_way and not may_group:
        return None, False  # One stray comma must not multiply a column by a thousand.
    if marks:
        return (next(iter(marks)) if len(marks) == 1 else None), False
    if not own.two_way:
        return POINT, False
    if own.two_way.keys() == {POINT} and separator != ";":
        return POINT, hint == COMMA
    if len(own.two_way) > 1:
        return None, False
    (sign,) = own.two_way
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


class NumberColumn:
    def __init__(self, heading: str, measure: Measure, scale: Fraction) -> None:
        self.heading, self._measure, self._scale = heading, measure, scale
        self.is_in_percent = measure is Measure.RATIO and scale != 1
        self.evidence = NumberEvidence(is_in_small_unit=measure in (Measure.POWER, Measure.ENERGY) and scale < 1)
        self.restart()

    def restart(self) -> None:
        self.markers: Counter[str] = Counter()
        self.faults: dict[int, str] = {}
        self.bad_texts: dict[int, str] = {}
        """The cause for each bad cell, and its text, by line."""
        self.is_plain = True
        """Whether the last chunk held nothing that polars could not have read by itself."""

    def read(self, cells: pl.Series, lines: _Lines, mark: str | None) -> Floats:
        if cells.dtype == pl.String:
            plain = _plain(cells, mark)
            self.is_plain = plain.null_count() == cells.null_count()
            if mark and mark not in self.evidence.marks:
                self._learn_from_plain(cells, plain, mark)
        else:
            plain = cells
        values = self._scaled(plain, lines)
        if plain.null_count() > cells.null_count():
            indexes = np.flatnonzero((plain.is_null() & cells.is_not_null()).to_numpy())
            values[indexes] = self._read_the_rest(cells.gather(indexes), indexes, lines, mark)
        return values

    def _scaled(self, plain: pl.Series, lines: _Lines) -> Floats:
        values: Floats = plain.to_numpy()
        if plain.null_count() == len(plain):
            return values.copy()
        is_usual = values.min() > _MARKERS[0] and values.max() < BAD  # False for any NaN, and so for any empty cell.
        if not is_usual:
            values = values.copy()
            self._mark_unusual(values, plain.is_nan().fill_null(False).to_numpy(), lines)
        return values if self._scale == 1 else _rescaled(values, self._scale.numerator, self._scale.denominator)

    def _mark_unusual(self, values: Floats, is_nan: NDArray[np.bool_], lines: _Lines) -> None:
        infinite = np.flatnonzero(np.isinf(values))
        values[infinite] = BAD
        for index in infinite[:_MOST_FAULTS].tolist():
            self._fault(int(lines[index]), "infinity is not a value")
        if is_nan.any():
            values[is_nan] = MARKED
            self.markers["NaN"] += int(is_nan.sum())
        if self._measure is not Measure.MONEY:
            low = np.flatnonzero(values <= _MARKERS[0])
            marked = low[np.isin(values[low], _MARKERS)]
            for value, count in zip(*np.unique(values[marked], return_counts=True), strict=True):
                self.markers[f"{value:g}"] += int(count)
            values[marked] = MARKED

    def _fault(self, line: int, cause: str) -> None:
        if len(self.faults) < _MOST_FAULTS:
            self.faults[line] = cause

    def _learn_from_plain(self, cells: pl.Series, plain: pl.Series, mark: str) -> None:
        bodies = (
            cells.filter(plain.is_not_null() & ~plain.is_in(_MARKERS))
            .unique()
            .str.strip_chars()
            .str.strip_chars_start("+-")
        )
        self._learn(bodies.str.replace(r"[eE].*", "0000").filter(bodies.str.contains(r"\d")))

    def _learn(self, bodies: pl.Series) -> None:
        seen, two_way = self.evidence, bodies.str.contains(_two_way(".,"))
        for sign in (POINT, COMMA):
            if len(examples := bodies.filter(bodies.str.contains(_two_way(sign)))):
                seen.two_way.setdefault(sign, str(examples.min()))
                seen.ends_in_zero |= bool(examples.str.ends_with("0").any())
            if len(proof := bodies.filter(~two_way & bodies.str.contains(_one_way(sign)))):
                seen.marks.add(sign)
                seen.grouped |= bool(proof.str.contains(r"[.,].*[.,]").any())
        seen.short_whole |= bool(bodies.str.contains(r"^[1-9]\d{0,2}$").any())
        seen.long_whole |= bool(bodies.str.contains(r"^[1-9]\d{3,}$").any())

    def _read_the_rest(self, texts: pl.Series, indexes: NDArray[np.intp], lines: _Lines, mark: str | None) -> Floats:
        """Each distinct text is read once. `indexes` says which of `lines` each text is on."""
        distinct = texts.unique()
        codes = texts.cast(pl.Enum(distinct)).to_physical().to_numpy()
        stripped = distinct.str.strip_chars()
        found, causes = self._dressed(stripped, mark)
        if len(marked := np.flatnonzero(found == MARKED)):
            counts = np.bincount(codes, minlength=len(distinct))
            for code in marked[:50].tolist():
                self.markers[stripped[code]] += int(counts[code])
        values: Floats = found[codes]
        for index in np.flatnonzero(values == BAD)[: _MOST_FAULTS - len(self.faults)].tolist():
            code, line = int(codes[index]), int(lines[indexes[index]])
            self.bad_texts[line] = text = stripped[code]
            self._fault(line, f"{quoted(text)} {causes.get(code) or _why_not(text)}")
        return values

    def _dressed(self, texts: pl.Series, mark: str | None) -> tuple[Floats, dict[int, str]]:
        """Read numbers that have more than digits to them. Return, too, any particular cause for each bad one."""
        parts, is_money = _parts(texts), self._measure is Measure.MONEY
        # -9999 is a sum that a bill may well come to.
        is_marker = texts.str.contains(markers.MISSING) & ~(texts.str.contains(r"^'?-9") & is_money)
        self._learn(parts["body"].filter(~is_marker).drop_nulls())
        values: Floats = parts.select(_number(mark)).to_series().fill_null(BAD).to_numpy().copy()
        values[np.isinf(values)] = BAD
        is_gap = np.isin(values, _MARKERS) & (not is_money)
        unsettled = parts["body"].str.contains(_two_way(".,")).arg_true().head(_MOST_FAULTS if mark is None else 0)
        causes = dict.fromkeys(unsettled.to_list(), _TWO_WAYS)
        self._convert(values, parts["unit"], causes)
        values[is_gap | is_marker.to_numpy()] = MARKED
        values[(texts == "").to_numpy()] = np.nan
        if self._measure in (Measure.MONEY, Measure.PRICE):
            values[texts.str.contains(r"^\$\s*-+$").to_numpy()] = 0  # How the accounting format shows zero.
        return values, causes

    def _convert(self, values: Floats, units: pl.Series, causes: dict[int, str]) -> None:
        """A unit in a cell takes the place of the heading's. A bare dollar sign says nothing of the scale."""
        scales = np.full((2, len(values)), [[self._scale.numerator], [self._scale.denominator]], float)
        named = units.filter(values != BAD).drop_nulls().unique()
        known = {text: unit for text in named.head(50) if (unit := unit_named(text))}
        values[(units.is_not_null() & ~units.is_in(list(known))).to_numpy()] = BAD
        for text, unit in known.items():
            where = (units == text).fill_null(False).to_numpy()
            if not fits(unit, self._measure):
                values[where] = BAD
                cause = f"is in {unit.name}, and this column needs {self._measure}"
                causes |= dict.fromkeys(np.flatnonzero(where)[:_MOST_FAULTS].tolist(), cause)
            elif unit.measure is not Measure.MONEY:
                scales[:, where] = [[unit.scale.numerator], [unit.scale.denominator]]
        values[:] = _rescaled(values, scales[0], scales[1])


def _rescaled(values: Floats, numerator: int | Floats, denominator: int | Floats) -> Floats:
    """A number too large to scale is bad, whatever its sign, and must not pass for `MARKED`."""
    with np.errstate(over="ignore"):
        scaled: Floats = values * numerator / denominator
    scaled[np.isinf(scaled) & (values != MARKED)] = BAD
    return scaled


def _parts(texts: pl.Series) -> pl.DataFrame:
    """Split each text into its signs and brackets, its digits, its exponent and its unit."""
    lead, body = pl.col("lead"), pl.col("body")
    # An exponent leaves no room for a thousands separator, and more decimals say so.
    padding = pl.when(pl.col("power").is_not_null() & body.str.contains("[.,]")).then(pl.lit("0000"))
    dollar = pl.when(lead.str.contains("$", literal=True)).then(pl.lit("$"))
    parts = texts.str.extract_groups(_FORM).struct.unnest()
    return parts.with_columns(
        lead.str.replace_all(r"\s|US", "").str.replace_all("[−\u2013]", "-"),
        body.str.replace_all(r"[\s'\u2019]", "") + padding.fill_null(""),
        pl.coalesce(pl.col("unit").str.replace(r"^/", "$$/"), dollar),
    )


def _number(mark: str | None) -> pl.Expr:
    """Put the parts together as a number, or null. `mark` decides only those that read two ways."""
    lead, body, trail = pl.col("lead"), pl.col("body"), pl.col("trail")

    def has_mark(sign: str) -> pl.Expr:
        is_two_way = body.str.contains(_two_way(".,"))
        return pl.when(is_two_way).then(pl.lit(mark == sign)).otherwise(body.str.contains(_one_way(sign)))

    digits = (
        pl.when(has_mark(POINT) | body.str.contains(r"^\d+$"))
        .then(body.str.replace_all(COMMA, "", literal=True))
        .when(has_mark(COMMA))
        .then(body.str.replace_all(POINT, "", literal=True).str.replace(COMMA, POINT, literal=True))
    )
    is_bracketed = lead.str.contains("(", literal=True)
    has_two_signs = (trail == "-") & lead.str.contains("[-+]")
    is_sound = lead.str.contains(_LEADS) & (is_bracketed == (trail == ")")) & ~has_two_signs
    sign = pl.when(is_bracketed | lead.str.contains("-", literal=True) | (trail == "-")).then(-1.0).otherwise(1.0)
    return pl.when(is_sound).then((digits + pl.col("power").fill_null("")).cast(pl.Float64, strict=False) * sign)


_TWO_WAYS = (
    "may have a decimal mark or a thousands separator, and the other numbers do not settle which; "
    "save the file with one decimal mark and no thousands separators"
)


def _why_not(text: str) -> str:
    if text.startswith("##"):
        return "is what a spreadsheet shows in a column that is too narrow; widen it, and save the file again"
    return "is not a number; write it like 1234.5, or leave a missing value empty"


def _plain(cells: pl.Series, mark: str | None) -> pl.Series:
    """Read the cells that are bare numbers with this decimal mark, and leave the others null."""
    cell = pl.first()
    if cells.head(100).str.contains(r"^\s|\s$").any():
        cell = cell.str.strip_chars()
    if mark != POINT:
        usable = ~cell.str.contains(POINT if mark else "[.,]", literal=bool(mark))
        cell = pl.when(usable).then(cell.str.replace(COMMA, POINT, literal=True))
    return cells.to_frame().select(cell.cast(pl.Float64, strict=False)).to_series()
