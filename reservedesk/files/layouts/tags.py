"""A historian's export, long or wide, as telemetry. Each tag is one field of one resource."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from reservedesk.files import markers
from reservedesk.files.layouts.headings import key_of, read_heading
from reservedesk.files.layouts.layout import Layout, NumberSource, Output, TableShape, TimeSource
from reservedesk.files.layouts.mapping import KEPT_UNTIL_CHANGED, TAG_FIELDS, FileMapping, Tags
from reservedesk.files.layouts.names import Names, folded
from reservedesk.files.notes import Notes
from reservedesk.files.numbers.parsing import BAD, MARKED, Floats
from reservedesk.files.numbers.units import Measure, Unit, fits, measure_of, unit_named
from reservedesk.files.reading.cells import line_numbers
from reservedesk.files.reading.values import Labels, Times, Values
from tariff.errors import MAX_PROBLEMS, quoted, refuse
from tariff.instants import SECOND_MS
from tariff.records.columns import Name, Number, Text, Time
from telemetry.samples.blocks import Integers, runs_of
from telemetry.samples.series import GOOD, QUALITIES, TELEMETRY

_RESOURCE = Name("resource", "resource")
_STEMS = {key_of(name.removesuffix("mw").removesuffix("mwh")): name for name in TAG_FIELDS}
_STEMS |= {"mw": "mw", "power": "mw", "output": "mw"}
_QUALITY_WORDS = {
    "": "good",
    "ok": "good",
    "192": "good",
    "true": "good",
    "questionable": "suspect",
    "uncertain": "suspect",
    "substituted": "held",
}
_MOST_HELD_ROWS = 40_000_000
_MOST_SKIPPED, _MOST_TAG_LETTERS = 20, 200
_NO_POWER = (
    "no tag gives the MW of a resource of the area. Tags are a resource and a field, such as 'dam-1.MW'; "
    "list any others under [tags.names] in a mapping"
)


class _Point(NamedTuple):
    resource: str
    field: str
    unit: Unit | None


class _Trace(NamedTuple):
    """One tag's values in time order. `quality` is an index into `QUALITIES`."""

    at_ms: Integers
    values: Floats
    quality: Integers
    lines: Integers

    def take(self, rows: Any) -> "_Trace":
        return _Trace(self.at_ms[rows], self.values[rows], self.quality[rows], self.lines[rows])


def _meanings(tag: str, said: Tags) -> Iterator[_Point]:
    """Yield each way of taking a tag as a resource and a field. A row of units may have added one to a heading."""
    bare = re.sub(r" \([^()]*\)$", "", tag)
    stated = read_heading(tag).unit if bare != tag else None
    for text, named in said.names.items():
        if folded(text) in (folded(tag), folded(bare)):
            yield _Point(named.resource, named.column, unit_named(named.unit) if named.unit else stated)
            return
    for joint in re.finditer(r"[.:/\\|_ -]", tag[:_MOST_TAG_LETTERS]):
        heading = read_heading(tag[joint.end() :])
        if heading.key and (field := _STEMS.get(heading.stem) or _STEMS.get(heading.key.removesuffix("mw"))):
            # "Min" is short for minimum here, not for minutes.
            unit = None if heading.unit and heading.unit.measure is Measure.MINUTES else heading.unit
            yield _Point(tag[: joint.start()].strip(), field, unit)


def _point(mapping: FileMapping, names: Names, notes: Notes, tag: str) -> _Point | None:
    assert mapping.tags
    for point in _meanings(tag, mapping.tags):
        if point.unit and not fits(point.unit, measure_of(point.field)):
            break
        resource = mapping.ids.get(point.resource, point.resource)
        if known := resource if names.is_open else names.find(_RESOURCE, resource):
            return point._replace(resource=known)
    if tag and len(notes.skipped) < _MOST_SKIPPED:
        notes.skip(f"the tag {quoted(tag)}, which names no field of a resource of the area", warn=True)
    return None


def plan(
    layout: Layout, time: TimeSource, long: Mapping[str, int], mapping: FileMapping, names: Names, notes: Notes
) -> Layout:
    """`long` holds the columns of a long export: its tag and value, and perhaps its quality and unit."""
    point, cells = cache(partial(_point, mapping, names, notes)), [cell.strip() for cell in layout.header.cells]
    texts = {name: index for name, index in long.items() if name != "value"}
    if long:
        numbers = {"value": NumberSource(long["value"], cells[long["value"]], Measure.ANY)}
        layout = replace(layout, where={**layout.where, long["tag"]: lambda tag: point(tag) is not None})
    else:
        tagged = (index for index in range(len(cells)) if index not in (*time.indexes, *layout.where))
        numbers = {
            str(index): NumberSource(index, cells[index], Measure.ANY) for index in tagged if point(cells[index])
        }
        if not numbers:
            raise refuse(notes.name, _NO_POWER)
    columns = (Time("time"), *(Text(name, required=False) for name in texts), *map(Number, numbers))
    output = Output(TableShape(TELEMETRY.name, columns), {"time": replace(time, ending=False)}, numbers, texts)

    def reshape(values: Values) -> Values:
        assert mapping.tags
        traces: dict[str, dict[str, _Trace]] = defaultdict(dict)
        for tag, unit, trace in _long(values) if long else _wide(values):
            if found := point(tag):
                _add(traces[found.resource], found._replace(unit=unit or found.unit), tag, trace, notes)
        return _samples(values, traces, mapping.tags)

    return replace(layout, outputs=(output,), reshape=reshape)


def _add(traces: dict[str, _Trace], point: _Point, tag: str, trace: _Trace, notes: Notes) -> None:
    line, measure = int(trace.lines[0]), measure_of(point.field)
    if point.field in traces:
        notes.fault(line, f"the tag {quoted(tag)} gives {point.field} of {quoted(point.resource)}, as another does")
    if unit := point.unit:
        if not fits(unit, measure):
            notes.fault(line, f"the tag {quoted(tag)} is in {unit.name}, and {point.field} needs {measure}")
        trace = trace._replace(values=trace.values * unit.scale.numerator / unit.scale.denominator)
    traces[point.field] = _in_order(trace, tag, notes)


def _sound(values: Values, name: str) -> Floats:
    numbers, reader = values.numbers[name], values.readers[name]
    values.fault(
        numbers == BAD,
        lambda row: f"{reader.heading}: {reader.faults.get(int(values.lines[row]), 'this is not a number')}",
    )
    return np.where(numbers == BAD, MARKED, numbers)


def _qualities(values: Values) -> Integers:
    if (said := values.labels.get("quality")) is None:
        return np.zeros(len(values), np.int64)
    words = [_QUALITY_WORDS.get(word, word) for word in (folded(text or "") for text in said.values)]
    for word in sorted({word for word in words if word not in QUALITIES and not markers.is_historian_word(word)})[:5]:
        values.notes.assume(f"the quality {quoted(word)} is bad", warn=True)
    return np.array([QUALITIES.index(word if word in QUALITIES else "bad") for word in words], np.int64).take(
        said.codes
    )


def _unit(values: Values, tag: str, rows: Integers) -> Unit | None:
    """Return the unit that a long export states beside a tag's values."""
    if (said := values.labels.get("unit")) is None:
        return None
    texts = (said.values[code] or "" for code in np.unique(said.codes[rows]))
    units = sorted({unit for text in texts if (unit := unit_named(text))})
    if len(units) > 1:
        cause = f"the tag {quoted(tag)} is in both {units[0].name} and {units[1].name}"
        values.notes.fault(int(values.lines[rows[0]]), cause)
    return units[0] if units else None


def _long(values: Values) -> Iterator[tuple[str, Unit | None, _Trace]]:
    numbers, tags = _sound(values, "value"), values.labels["tag"]
    numbers = np.where(np.isnan(numbers), MARKED, numbers)
    whole = _Trace(values.times["time"].at(), numbers, _qualities(values), line_numbers(values.lines))
    spellings, which = np.unique([folded(tag or "") for tag in tags.values], return_inverse=True)
    series = which.astype(np.min_scalar_type(len(spellings)))[tags.codes]
    order = np.argsort(series, kind="stable")
    for rows in (order[part] for part in runs_of(series[order])):
        tag = tags.values[tags.codes[rows[0]]] or ""
        yield tag, _unit(values, tag, rows), whole.take(rows)


def _wide(values: Values) -> Iterator[tuple[str, None, _Trace]]:
    """An empty cell says only that this tag did not change at this time."""
    at_ms, lines, good = values.times["time"].at(), line_numbers(values.lines), np.full(len(values), GOOD)
    for name in values.numbers:
        if len(rows := np.flatnonzero(~np.isnan(numbers := _sound(values, name)))):
            yield values.readers[name].heading, None, _Trace(at_ms, numbers, good, lines).take(rows)


def _in_order(trace: _Trace, tag: str, notes: Notes) -> _Trace:
    trace = trace.take(np.argsort(trace.at_ms, kind="stable"))
    is_repeat = np.append(False, trace.at_ms[1:] == trace.at_ms[:-1])
    differs = (trace.values != np.roll(trace.values, 1)) | (trace.quality != np.roll(trace.quality, 1))
    for row in np.flatnonzero(is_repeat & differs)[: MAX_PROBLEMS + 1].tolist():
        other = notes.place(int(trace.lines[row - 1]))
        notes.fault(int(trace.lines[row]), f"{quoted(tag)} has the same time as at {other}, but another value")
    return trace.take(~is_repeat)


def _samples(values: Values, traces: dict[str, dict[str, _Trace]], said: Tags) -> Values:
    """A resource has a sample wherever it has an MW value, and at each step for as long as that value holds."""
    notes, resources = values.notes, sorted(name for name, own in traces.items() if "mw" in own)
    if not resources:
        notes.refuse_if_faulty()
        raise refuse(notes.name, _NO_POWER)
    for resource in sorted(traces.keys() - set(resources)):
        notes.skip(f"the tags of {quoted(resource)}, which has none for its MW", warn=True)
    if said.hold_s:
        held = "each value holds until the next, as long as the mapping allows"
        notes.assume(f"{held}, and is sampled every {said.every_s} s")
    powers = _held([traces[name]["mw"] for name in resources], said, int(values.times["time"].at().max()), notes)
    whole = _Trace(*map(np.concatenate, zip(*powers, strict=True)))
    numbers = {"mw": whole.values}
    for field in TAG_FIELDS:
        is_given = field == "basepoint_mw" or field in said.set or any(field in traces[name] for name in resources)
        if is_given and field != "mw":
            pairs = zip(resources, powers, strict=True)
            numbers[field] = np.concatenate(
                [_at(power.at_ms, traces[name].get(field), field, said) for name, power in pairs]
            )
    codes = np.repeat(np.arange(len(resources), dtype=np.uint32), [len(power.at_ms) for power in powers])
    labels = {"resource": Labels(codes, resources), "quality": Labels(whole.quality, list(QUALITIES))}
    return Values(TELEMETRY, notes, whole.lines, {"time": Times(whole.at_ms)}, numbers, labels, values.zone)


def _at(at_ms: Integers, trace: _Trace | None, field: str, said: Tags) -> Floats:
    """Return a field's value at each of a resource's samples: its last, if that is good and still holds."""
    if trace is None:
        return np.full(len(at_ms), float(said.set.get(field, np.nan)))
    last = np.searchsorted(trace.at_ms, at_ms, "right") - 1
    holds = last >= 0
    if field not in KEPT_UNTIL_CHANGED:
        holds &= at_ms - trace.at_ms[last] <= said.hold_s.get(field, 0) * SECOND_MS
    return np.where(holds, np.where(trace.quality == GOOD, trace.values, MARKED)[last], np.nan)


def _held(powers: list[_Trace], said: Tags, end_ms: int, notes: Notes) -> list[_Trace]:
    """Add to each trace the steps of the clock at which a value still holds, up to the end of the export."""
    hold_ms, step_ms = said.hold_s.get("mw", 0) * SECOND_MS, said.every_s * SECOND_MS
    if not hold_ms:
        return powers

    def steps_after(changes_ms: Integers) -> Integers:
        until_ms = np.minimum(np.append(changes_ms[1:] - 1, end_ms), changes_ms + hold_ms)
        counts: Integers = until_ms // step_ms - changes_ms // step_ms
        return counts

    def filled(power: _Trace) -> _Trace:
        counts = steps_after(power.at_ms) + 1
        held = power.take(np.repeat(np.arange(len(counts)), counts))
        nth = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        return held._replace(at_ms=np.where(nth, (held.at_ms // step_ms + nth) * step_ms, held.at_ms))

    if sum(int(steps_after(power.at_ms).sum()) for power in powers) > _MOST_HELD_ROWS:
        cause = f"holding its values would make more than the limit of {_MOST_HELD_ROWS:,} samples"
        raise refuse(notes.name, f"{cause}; split the export, or raise every_s")
    return list(map(filled, powers))
