"""Put generated responses through the product's own scoring, and count how often it tells the truth."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import Decimal

import numpy as np

from benchmarks.truth.responses import MOST_SIZE, Conduct, Response, Truth
from reservedesk.model.findings import FindingKind
from reservedesk.reports.scoring.findings import all_findings
from tariff.books import rulebook
from tariff.instants import HOUR_MS
from tariff.parties.area import Area
from tariff.parties.entries import Plant, Resource, Settings, Supplier
from tariff.records.rows import Amendment, Event, EventKind, Obligation, Tables
from telemetry.responses.scoring_inputs import ScoringInputs
from telemetry.samples.blocks import Block
from telemetry.samples.series import FACTOR_SCALE, SETPOINTS, TELEMETRY, Evidence

FLAGGED = "flagged pass"
_START_MS = 1_456_869_600_000  # 14:00 on 1 March 2016, Pacific.
_AREA_TIMES = 20
"""The area's requirement is this many times the supplier's."""


def inputs_of(response: Response) -> ScoringInputs:
    def at(time_s: float) -> int:
        return _START_MS + round(time_s * 1000)

    def loss_mw(size: float) -> Decimal:
        return Decimal(f"{response.signal_mw * size * _AREA_TIMES:.3f}")

    names = tuple(f"unit-{number:02}" for number in range(len(response.units)))
    area = Area(
        Settings(),
        (Supplier(id="supplier", services=("spinning", "supplemental"), customers=("own",)),),
        tuple(Resource(id=name, supplier="supplier", kind="generator") for name in names),
        (Plant(id="plant", customer="others", kind="thermal"),),
    )
    request, load_mw = response.request, Decimal(f"{response.signal_mw * MOST_SIZE / 0.03:.3f}")
    hours = {"start_ms": _START_MS, "end_ms": _START_MS + 2 * HOUR_MS, "generation_mw": Decimal(0)}
    event = Event(
        id="trip",
        time_ms=at(request.start_s),
        kind=EventKind.CONTINGENCY,
        mw=loss_mw(request.typed[0][1]),
        plant="plant",
        end_ms=at(request.end_s) if request.is_released else None,
    )
    tables = Tables(
        obligations=(
            Obligation(customer="own", load_mw=load_mw, **hours),
            Obligation(customer="others", load_mw=load_mw * (_AREA_TIMES - 1), **hours),
        ),
        events=(event,),
        amendments=tuple(
            Amendment(event="trip", time_ms=at(at_s), mw=loss_mw(size)) for at_s, size in request.typed[1:]
        ),
    )
    parts = []
    for number, unit in enumerate(response.units):
        parts.append(rows := TELEMETRY.blank_rows(len(unit.stamps_ms)))
        rows["name"], rows["time_ms"], rows["participation"] = (
            number,
            _START_MS + unit.stamps_ms,
            unit.factor * FACTOR_SCALE,
        )
        rows["power_kw"], rows["basepoint_kw"] = np.rint(unit.power_mw * 1000), np.rint(unit.basepoint_mw * 1000)
    evidence = Evidence(Block(TELEMETRY, names, np.concatenate(parts)), SETPOINTS.empty())
    return ScoringInputs(area, rulebook.shipped(area.settings.rules), tables, lambda supplier: evidence)


def outcome_of(response: Response) -> str:
    (finding,) = (item for item in all_findings(inputs_of(response)) if item.kind is FindingKind.DEPLOYMENT)
    is_flagged = finding.verdict == "pass" and any(part.flags for part in finding.result.resources)
    return FLAGGED if is_flagged else finding.verdict


@dataclass
class Results:
    outcomes: Counter = field(default_factory=Counter)
    """By truth, whether it was steady, and outcome."""
    struck: list[str] = field(default_factory=list)
    """The seeds of honest responses that failed."""
    unflagged: list[str] = field(default_factory=list)
    """The seeds of short responses that passed with no flag."""
    plain: int = 0
    plain_and_right: int = 0


def results_of(responses: Iterable[Response]) -> Results:
    """An honest plant should pass and a short one fail. A basepoint may rightly move, so for that a flag is right."""
    results = Results()
    for response in responses:
        outcome, truth = outcome_of(response), response.truth
        results.outcomes[truth, response.is_steady, outcome] += 1
        results.struck += [response.seed] * (truth is Truth.HONEST and outcome == "fail")
        results.unflagged += [response.seed] * (truth is Truth.SHORT and outcome == "pass")
        if response.is_steady and response.request.is_plain and truth is not Truth.MOOT:
            right = ("pass", FLAGGED) if truth is Truth.HONEST else ("fail",)
            results.plain += 1
            results.plain_and_right += outcome in right or (response.conduct is Conduct.LOWERING and outcome == FLAGGED)
    return results
