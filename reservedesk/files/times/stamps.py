"""A column's distinct texts as readings of a clock, before any zone is applied."""

import re
from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np
import polars as pl
from numpy.typing import NDArray

from reservedesk.files import markers
from reservedesk.files.times import notation
from reservedesk.files.times.notation import Day, Order, TimeOfDay
from tariff.calendar import Calendar
from tariff.errors import quoted
from tariff.instants import DAY_MS, HOUR_MS, MINUTE_MS, SECOND_MS
from telemetry.samples.blocks import Integers, Mask

JOIN = "\x1f"
"""Stands between the cells of a time that is spread over several columns."""
Shape = Literal["text", "year_month_day", "elapsed"]
NO_OFFSET = int(np.iinfo(np.int64).min)
_ISO, _EPOCH = "%Y-%m-%dT%H:%M:%S", "1970-01-01T00:00:00"
_MOST_DAYS = 100_000
_MOST_BAD_CLOCKS = 1000
_PADDING = " \t\u00a0'"
_ROUND_STEPS_MS = (10, SECOND_MS, 10 * SECOND_MS, MINUTE_MS, 5 * MINUTE_MS, 15 * MINUTE_MS, HOUR_MS)
_YEAR_MONTH_DAY = rf"^(\d{{4}})(?:\.0)?\s*{JOIN}\s*(\w+)(?:\.0)?\s*{JOIN}\s*(\d+)(?:\.0)?"
_JOINTS = (
    # A spreadsheet gives a date a midnight, and a time of day a date. Its 24:00 is the day after its day zero,
    # which is in 1904 on older Macs.
    (rf"^([^{JOIN}]*?)([ T]0?0:00(:00(\.0+)?)?| 12:00(:00)? AM|\.0)\s*{JOIN}(\s*(\d|HE|$))", f"${{1}}{JOIN}${{6}}"),
    (rf"{JOIN}\s*(?:1900-01-01|1904-01-02)[ T]00:", f"{JOIN}24:"),
    (rf"{JOIN}\s*(?:1899-12-3[01]|1904-01-01)[ T]", JOIN),
    # A row's zone says nothing beside an empty time.
    (rf"^[\s{JOIN}]*{JOIN}\s*[-+A-Za-z][^{JOIN}]*$", ""),
    # A column of flags may mark the repeated hour.
    (rf"(?i){JOIN}\s*(y|yes|true)$", "*"),
    (rf"(?i){JOIN}\s*(n|no|false)$", ""),
)


class Stamps:
    """Each array has an entry for each text. `clock_ms` is on the clock's own face, and counts from its day."""

    def __init__(self, texts: pl.Series) -> None:
        count, self.texts = len(texts), texts
        self.clock_ms: Integers = np.zeros(count, np.int64)
        self.offset_ms: Integers = np.full(count, NO_OFFSET)
        self.is_blank: Mask = np.zeros(count, bool)
        self.is_read: Mask = np.zeros(count, bool)
        self.is_bare: Mask = np.zeros(count, bool)
        self.is_second_pass: Mask = np.zeros(count, bool)
        self.days: list[Day | None] = []
        self.day_codes: Integers = np.full(count, -1)
        """An index into `days`, or -1 where `clock_ms` holds the date too."""
        self.says_ending = self.names_a_season = False
        self.zone: Calendar | None = None
        """A zone with seasons that the cells name."""
        self.assumed: dict[str, bool] = {}
        """What was assumed, and whether it calls for a warning."""

    def text(self, code: int) -> str:
        return quoted(self.texts[code].replace(JOIN, " ").strip())

    def round_to_minutes(self, *, are_ends: bool) -> None:
        """A spreadsheet's series drifts by milliseconds as it is filled down, and an end may be its last second."""
        is_local, past_ms = self.is_read & (self.offset_ms == NO_OFFSET), self.clock_ms % MINUTE_MS
        if not past_ms[is_local].any():
            return
        if are_ends and (past_ms[is_local] >= MINUTE_MS - SECOND_MS).all():
            self.assumed["each end is the last second of its period"] = False
        elif (is_local := is_local & (np.minimum(past_ms, MINUTE_MS - past_ms) < SECOND_MS / 2) & (past_ms > 0)).any():
            self.assumed["times within half a second of a minute are that minute"] = False
        self.clock_ms[is_local] = (self.clock_ms[is_local] + MINUTE_MS // 2) // MINUTE_MS * MINUTE_MS

    def orders(self) -> dict[Order, int]:
        """Return each order that some date proves, with the code of a text that has that date."""
        proofs: dict[Order, int] = {}
        for index, day in enumerate(self.days):
            if day and day.is_open and max(day.month, day.day) > 12 >= min(day.month, day.day):
                proofs.setdefault("day_first" if day.month > 12 else "month_first", index)
        return {order: self._first_on(index) for order, index in proofs.items()}

    def first_open_date(self) -> int | None:
        """Return the code of a text whose date depends on the order of day and month."""
        found = (index for index, day in enumerate(self.days) if day and day.is_open and day.month != day.day)
        return next(map(self._first_on, found), None)

    def _first_on(self, day_index: int) -> int:
        return int((self.day_codes == day_index).argmax())

    def wall_ms(self, order: Order) -> tuple[Integers, Mask]:
        """Return the clock's readings with their dates, and which of them are real."""
        return self.on_days([day.number(order) if day else None for day in self.days])

    def on_days(self, numbers: Sequence[int | None]) -> tuple[Integers, Mask]:
        """Return the same, with `days` taken as so many days since 1970."""
        is_known = np.array([*(number is not None for number in numbers), True])[self.day_codes]
        days = np.array([*(number or 0 for number in numbers), 0])[self.day_codes]
        return days * DAY_MS + self.clock_ms, is_known & self.is_read


class TimeError(Exception):
    """A column as a whole cannot be read. `code` is a text that shows why."""

    def __init__(self, column: Stamps, code: int, cause: str) -> None:
        super().__init__(cause)
        self.column, self.code = column, code


def read_stamps(texts: pl.Series, shape: Shape) -> Stamps:
    stamps, cells = Stamps(texts), texts.str.strip_chars(_PADDING)
    if shape == "elapsed":
        _read_elapsed(stamps, cells)
        return stamps
    if shape == "year_month_day":
        cells = cells.str.replace(_YEAR_MONTH_DAY, "${1}-${2}-${3}")
    if cells.head(5).str.contains(JOIN, literal=True).any() or not cells.head(5).str.len_bytes().sum():
        cells = _joined(cells)
    _read_iso(stamps, cells)
    for read in (_read_blanks, _read_serials, _read_unix, _read_words):
        if len(left := np.flatnonzero(~stamps.is_read & ~stamps.is_blank)):
            read(stamps, cells.gather(left), left)
    return stamps


def _joined(cells: pl.Series) -> pl.Series:
    """Make one text of several cells. A date beside an empty time of day is no time, and so is not midnight."""
    for pattern, replacement in _JOINTS:
        cells = cells.str.replace(pattern, replacement)
    is_date_alone = cells.str.extract(rf"^([^{JOIN}]*)").str.strip_chars().str.contains(notation.DATE_ALONE)
    is_unfinished = is_date_alone & cells.str.contains(rf"^[^{JOIN}]*{JOIN}\s*({JOIN}|$)")
    cells = cells.str.replace_all(rf"\s*{JOIN}\s*", " ").str.strip_chars(_PADDING)
    return cells.scatter(is_unfinished.arg_true(), "") if is_unfinished.any() else cells


def _read_blanks(stamps: Stamps, cells: pl.Series, at: Integers) -> None:
    stamps.is_blank[at] = ((cells == "") | cells.str.contains(markers.MISSING)).to_numpy()


def _read_elapsed(stamps: Stamps, cells: pl.Series) -> None:
    seconds = cells.str.replace(",", ".").cast(pl.Float64, strict=False).to_numpy()
    stamps.is_read[:] = np.abs(seconds) < 10**10
    stamps.clock_ms[stamps.is_read] = np.rint(seconds[stamps.is_read] * SECOND_MS)
    left = np.flatnonzero(~stamps.is_read)
    _read_blanks(stamps, cells.gather(left), left)


def _read_iso(stamps: Stamps, cells: pl.Series) -> None:
    """Times that state their offset are read in bulk. So are local ones, if the column holds no other kind."""
    sample = cells.head(5)
    if not sample.str.contains(r"^\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d").any():
        return
    cells = cells.str.replace(" ", "T", literal=True) if sample.str.contains(" ", literal=True).any() else cells
    has_offset = sample.str.contains(r"(Z|[-+]\d\d:?\d\d)$").any()
    # Polars is quick only up to the seconds. What follows them has few forms, so each of those is read once.
    tails = cells.str.slice(len(_EPOCH))
    forms = tails.unique()
    added_ms = _parsed(_EPOCH + forms, _ISO + ("%.f%#z" if has_offset else "%.f"))
    found = _parsed(cells.str.head(len(_EPOCH)), _ISO) + tails.replace_strict(forms, added_ms)
    # The parser also takes years of other lengths, and a 60th second.
    is_read = (found.is_not_null() & (cells.str.slice(4, 1) == "-") & (cells.str.slice(17, 1) != "6")).to_numpy()
    if has_offset or (is_read | (cells == "").to_numpy()).all():
        stamps.is_read[:], stamps.clock_ms[:] = is_read, found.fill_null(0).to_numpy()
        stamps.offset_ms[is_read] = 0 if has_offset else NO_OFFSET


def _parsed(cells: pl.Series, layout: str) -> pl.Series:
    return cells.str.to_datetime(layout, time_unit="ms", strict=False, cache=False).dt.epoch("ms")


def _roundest_ms(days: pl.Series) -> tuple[NDArray[np.float64], float]:
    """A number of days is only as fine as its digits, so it is taken as the roundest time that would be written so.

    Return those times, and how far out they could be, which is not at all if none needed rounding.
    """
    exact_ms = days.str.replace(",", ".").cast(pl.Float64).to_numpy() * DAY_MS
    places = max(days.str.extract(r"[.,](\d+)").str.len_bytes().unique().to_list())
    error_ms = max(1.0, 0.5001 * DAY_MS / 10.0 ** min(20, places))
    rounded_ms = np.rint(exact_ms)
    for step_ms in _ROUND_STEPS_MS:
        nearest_ms = np.rint(exact_ms / step_ms) * step_ms
        rounded_ms = np.where(np.abs(nearest_ms - exact_ms) <= error_ms, nearest_ms, rounded_ms)
    return rounded_ms, error_ms if (np.abs(rounded_ms - exact_ms) >= 1).any() else 0


def _read_serials(stamps: Stamps, cells: pl.Series, at: Integers) -> None:
    """Excel's serials are days on the local clock. With two places or fewer they can tell only whole hours."""
    if not (is_serial := cells.str.contains(r"^[0-9]{5}[.,][0-9]+$").to_numpy()).any():
        return
    serials, at = cells.filter(is_serial), at[is_serial]
    rounded_ms, error_ms = _roundest_ms(serials)
    stamps.clock_ms[at] = rounded_ms + notation.EXCEL_EPOCH_DAYS * DAY_MS
    stamps.is_read[at] = (error_ms < MINUTE_MS) | ((rounded_ms % HOUR_MS == 0) & (error_ms < HOUR_MS))
    said, is_rough = f"numbers such as {quoted(serials[0])} are Excel's serial days", error_ms > SECOND_MS
    if is_rough:
        said += f", each the roundest time within {error_ms / SECOND_MS:.0f} s, as they have few digits"
    stamps.assumed[said] = is_rough


def _read_unix(stamps: Stamps, cells: pl.Series, at: Integers) -> None:
    """Ten digits from 1980 on would be 2032 or later as Unix time, and are far likelier a date and an hour."""
    if (is_unix := cells.str.contains(r"^(1([0-8][0-9]|9[0-7])[0-9]{7}(\.[0-9]+)?|[0-9]{13})$").to_numpy()).any():
        numbers, at = cells.filter(is_unix).cast(pl.Float64).to_numpy(), at[is_unix]
        stamps.clock_ms[at] = np.rint(np.where(numbers < 1e10, numbers * SECOND_MS, numbers))
        stamps.offset_ms[at], stamps.is_read[at] = 0, True
        stamps.assumed["numbers of 10 or 13 digits are Unix times"] = False


def _coded(cells: pl.Series) -> tuple[list[str], Integers]:
    distinct = cells.unique(maintain_order=True)
    return distinct.to_list(), cells.cast(pl.Enum(distinct)).to_physical().to_numpy().astype(np.int64)


def _read_words(stamps: Stamps, cells: pl.Series, at: Integers) -> None:
    """A column has few distinct dates and few distinct times of day, so each is read apart."""
    parts = cells.str.replace_all("[\u00a0\u202f]", " ").str.extract_groups(notation.DATE).struct.unnest().fill_null("")
    dates, stamps.day_codes[at] = _coded(parts["date"])
    stamps.days = [notation.read_day(text) if text and index < _MOST_DAYS else None for index, text in enumerate(dates)]
    texts, codes = _coded(parts["clock"])
    read = list(_clocks(texts))
    zones = {clock.zone for clock in read if clock and isinstance(clock.zone, Calendar)}
    stamps.zone = min(zones, key=notation.zone_text, default=None)
    other_zones, known = zones - {stamps.zone}, [clock or TimeOfDay() for clock in read]
    stamps.is_read[at] = np.array([clock is not None and clock.zone not in other_zones for clock in read])[codes]
    stamps.clock_ms[at] = np.array([clock.ms for clock in known])[codes]
    stamps.offset_ms[at] = np.array([clock.zone if isinstance(clock.zone, int) else NO_OFFSET for clock in known])[
        codes
    ]
    stamps.is_bare[at] = np.array([clock.is_bare for clock in known])[codes]
    stamps.is_second_pass[at] = np.array([clock.is_second_pass for clock in known])[codes]
    stamps.says_ending = any(clock.says_ending for clock in known)
    stamps.names_a_season = bool(notation.SEASON.search(" ".join(texts)))


def _clocks(texts: list[str]) -> Iterator[TimeOfDay | None]:
    fractions, failures = _fractions(texts), 0
    for text in texts:
        clock = fractions.get(text) or (notation.read_clock(text) if failures < _MOST_BAD_CLOCKS else None)
        failures += clock is None
        yield clock


def _fractions(texts: list[str]) -> dict[str, TimeOfDay]:
    """Read a spreadsheet's unformatted times of day. Beside a time such as 14.30, 0.30 is half past midnight."""
    cells = pl.Series(texts, dtype=pl.String)
    found = cells.filter(cells.str.contains(r"^ +0?[.,][0-9]+$"))
    if found.is_empty() or any(re.fullmatch(r" +[1-9]\d?\.\d\d", text) for text in texts):
        return {}
    rounded_ms, error_ms = _roundest_ms(found.str.strip_chars())
    pairs = zip(found, rounded_ms.tolist(), strict=True)
    read = {text: TimeOfDay(int(ms)) for text, ms in pairs if error_ms < MINUTE_MS or not ms % HOUR_MS}
    # Among fractions of a day, 0 and 1 are its two midnights.
    return read | {" 0": TimeOfDay(0), " 1": TimeOfDay(DAY_MS)} if any(clock.ms for clock in read.values()) else read
