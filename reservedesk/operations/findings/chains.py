"""Score the end of a long chain of events without reading all of it.

Events that come within an hour or two of each other make one episode, and a late one may be measured against the quiet
hour before the first. So each time that we score the present, we remember what the chain has left to the events of each
hour. A later window is read from there. With nothing remembered, it is read from the start of its episode.
"""

from collections.abc import Iterator

from compliance.scoring import SupplierScoring
from reservedesk.operations.findings import windows
from reservedesk.operations.findings.concluding import Revised, conclude_window
from reservedesk.store import Store, Transaction, scoring_inputs
from reservedesk.store.records import registry
from reservedesk.store.writes.overlay import EVENT_REACH_MS
from tariff.instants import HOUR_MS, Span
from telemetry.responses.baseline import LeadIn
from telemetry.responses.deployment import lead_in_at
from telemetry.responses.scoring_inputs import ScoringInputs

_HOURS_KEPT = 3


class ChainScoring:
    """Scores windows that may start inside an episode."""

    def __init__(self) -> None:
        self._lead_ins: dict[int, dict[str, LeadIn]] = {}
        """By the time that they lead up to, and by supplier."""

    def conclude(self, store: Store, window: Span, as_of_ms: int, now_ms: int) -> Iterator[Revised]:
        """Score a window. It runs to the end of its episode, so this renews whatever its changes have outdated."""
        self._lead_ins = {
            at_ms: kept for at_ms, kept in self._lead_ins.items() if not window.start_ms < at_ms < window.end_ms
        }
        found: dict[int, dict[str, LeadIn]] = {}

        def load(transaction: Transaction) -> ScoringInputs:
            loaded = self._load(transaction, window)
            busy = windows.stretches(loaded.timeline, loaded.book.widest)
            recent = window.within(Span(as_of_ms - (_HOURS_KEPT - 1) * HOUR_MS, as_of_ms))
            resumed_ms = max((item.until_ms for item in loaded.lead_ins.values()), default=0)
            starts_ms = (windows.start_of(busy, hour_ms) for hour_ms in recent.hours())
            found.clear()
            found.update({at_ms: {} for at_ms in starts_ms if at_ms >= resumed_ms})
            return loaded

        def remember(scoring: SupplierScoring) -> None:
            for at_ms, lead_ins in found.items():
                if lead_in := lead_in_at(scoring.inputs, scoring.supplier, scoring.runs, at_ms):
                    lead_ins[scoring.supplier] = lead_in

        yield from conclude_window(store, load, now_ms, on_scored=remember)
        self._lead_ins = dict(sorted((self._lead_ins | found).items())[-_HOURS_KEPT:])

    def _load(self, transaction: Transaction, window: Span) -> ScoringInputs:
        book, since_ms = registry.load_book(transaction), window.start_ms
        rules = book.widest
        while True:
            near = Span(since_ms - EVENT_REACH_MS, window.end_ms)
            timeline = scoring_inputs.timeline(transaction, book, near)
            episode_ms, busy = windows.start_of(timeline.episodes(), since_ms), windows.stretches(timeline, rules)
            needed_ms = windows.start_of(busy, window.start_ms)
            at_ms = max((at_ms for at_ms in self._lead_ins if at_ms <= needed_ms), default=episode_ms)
            context_ms = windows.start_of(busy, at_ms - rules.lookback_ms - rules.recovery_ms)
            # A test's payback can be put off for as long as the chain lasts, so the test must be read with it.
            if context_ms > episode_ms and not any(
                episode_ms <= test.span.start_ms < context_ms for test in timeline.tests
            ):
                return scoring_inputs.load(transaction, window, since_ms=context_ms, lead_ins=self._lead_ins[at_ms])
            if episode_ms == since_ms:
                return scoring_inputs.load(transaction, window, since_ms=since_ms)
            since_ms = episode_ms
