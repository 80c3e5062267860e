"""The task that keeps findings up to date. Only the leader scores."""

import asyncio

import structlog

from reservedesk.model.errors import ServiceError
from reservedesk.operations.findings.scoring import GRACE_MS
from reservedesk.service.node import Node
from reservedesk.service.scoring_process import ScoringWorker
from tariff.instants import SECOND_MS

_SCORE_EVERY_S = 2
_FLUSH_S = 5

log = structlog.get_logger()


class Scorer:
    def __init__(self, desk: Node, worker: ScoringWorker) -> None:
        self._desk = desk
        self._worker = worker
        self._one_at_a_time = asyncio.Lock()

    async def run(self) -> None:
        try:
            while True:
                try:
                    await self.catch_up()
                    self._desk.scoring_failure = None
                except ServiceError as error:
                    if self._desk.scoring_failure is None:
                        log.error("scoring_failed", error=str(error))
                    self._desk.scoring_failure = str(error).splitlines()[-1]
                await asyncio.sleep(_SCORE_EVERY_S)
        finally:
            await self._worker.stop()

    async def catch_up(self) -> None:
        """Score up to the last tick, once its setpoints and any outage before it are on disk."""
        async with self._one_at_a_time:
            now_ms, epoch = self._desk.uptime.ticked_ms, self._desk.membership.duties_epoch
            if epoch is None:
                self._desk.scored_ms = self._desk.membership.scored_ms
                await self._worker.stop()
            elif await self._desk.recorder.flush(_FLUSH_S):
                await self._score(now_ms, epoch)

    async def _score(self, now_ms: int, epoch: int) -> None:
        try:
            done = await self._worker.score(now_ms, epoch)
        except Exception as error:
            await self._worker.stop()
            raise ServiceError(f"the scoring process ended: {error}") from None
        for strike in done.strikes:
            log.warning("strike_proposed", **strike)
        self._desk.metrics.findings.inc(done.revisions)
        if done.error:
            raise ServiceError(done.error)
        if done.until_ms is not None:
            self._desk.scored_ms = done.until_ms - GRACE_MS
            self._desk.metrics.scored_until.set(self._desk.scored_ms / SECOND_MS)
