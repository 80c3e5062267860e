"""The task that keeps findings up to date, one pass at a time on a thread of its own."""

import asyncio
import threading
from concurrent.futures import ThreadPoolExecutor

import structlog

from compliance.verdicts import Verdict
from reservedesk.live.desk import Desk
from reservedesk.live.scoring import GRACE_MS, score_pending
from reservedesk.store import StoreError
from tariff.instants import SECOND_MS

_SCORE_EVERY_S = 2
_FLUSH_S = 5

log = structlog.get_logger()


class Scorer:
    def __init__(self, desk: Desk, thread: ThreadPoolExecutor) -> None:
        self._desk = desk
        self._thread = thread
        self.stop = threading.Event()

    async def run(self) -> None:
        while True:
            try:
                await self.catch_up()
                self._desk.scoring_failure = None
            except Exception as error:
                if self._desk.scoring_failure is None:
                    log.error("scoring_failed", error=str(error), exc_info=not isinstance(error, StoreError))
                self._desk.scoring_failure = str(error)
            await asyncio.sleep(_SCORE_EVERY_S)

    async def catch_up(self) -> None:
        """Score up to the last tick, once its setpoints and any outage before it are on disk."""
        now_ms = self._desk.ticked_ms
        if await self._desk.recorder.flush(_FLUSH_S):
            await asyncio.wrap_future(self._thread.submit(self._score, now_ms))

    def _score(self, now_ms: int) -> None:
        metrics = self._desk.metrics
        for revision in score_pending(self._desk.store, now_ms, self.stop):
            finding = revision.finding
            metrics.findings.inc()
            if finding.verdict == Verdict.FAIL:
                log.warning(
                    "strike_proposed", finding=finding.id, supplier=finding.party, summary=finding.document["summary"]
                )
        metrics.scored_until.set((now_ms - GRACE_MS) / SECOND_MS)
