"""The task that keeps findings up to date. Only the leader scores."""

import asyncio
from collections.abc import Iterator
from dataclasses import dataclass, field

import structlog

from reservedesk.model.errors import ServiceError
from reservedesk.operations.findings.scoring import GRACE_MS
from reservedesk.service.cluster.membership import Membership
from reservedesk.service.dispatch.uptime import Uptime
from reservedesk.service.metrics import Metrics
from reservedesk.service.scoring_process import ScoringPass, ScoringWorker
from reservedesk.service.storage.recorder import Recorder
from reservedesk.service.timer import Timer
from tariff.instants import SECOND_MS
from telemetry.alarms.kinds import Alarm, AlarmKind

_SCORE_EVERY_S = 2
_FLUSH_S = 5

log = structlog.get_logger()


@dataclass
class Scorer:
    """Asks its worker for a pass of scoring every few seconds, or at once while it is behind."""

    _worker: ScoringWorker
    _membership: Membership
    _uptime: Uptime
    _recorder: Recorder
    _metrics: Metrics
    _timer: Timer
    _one_at_a_time: asyncio.Lock = field(default_factory=asyncio.Lock)
    scored_ms: int | None = None
    """What ended before this time has been scored."""
    is_behind: bool = True
    """Whether history is still being scored. `scored_ms` stands still until that is done."""
    failure: str | None = None

    def alarms(self, now_ms: int) -> Iterator[Alarm]:
        if self.failure:
            yield Alarm(AlarmKind.SCORING_FAILED, f"findings are not up to date ({self.failure})")

    async def run(self) -> None:
        try:
            while True:
                done = ScoringPass()
                try:
                    done = await self._pass()
                    self.failure = None
                except ServiceError as error:
                    if self.failure is None:
                        log.error("scoring_failed", error=str(error))
                    self.failure = str(error).splitlines()[-1]
                if done.is_waiting or not done.is_behind:
                    await self._timer.sleep(_SCORE_EVERY_S)
        finally:
            await self._worker.stop()

    async def catch_up(self) -> None:
        """Make passes until none of history is left."""
        while (await self._pass()).is_behind:
            pass

    async def _pass(self) -> ScoringPass:
        """Score up to the last tick, once its setpoints and any outage before it are on disk."""
        async with self._one_at_a_time:
            now_ms, epoch = self._uptime.ticked_ms, self._membership.leader_epoch
            if epoch is None:
                self._note_scored(self._membership.scored_ms)
                await self._worker.stop()
            elif await self._recorder.flush(_FLUSH_S):
                return await self._score(now_ms, epoch)
            return ScoringPass()

    async def _score(self, now_ms: int, epoch: int) -> ScoringPass:
        try:
            done = await self._worker.score(now_ms, epoch)
        except Exception as error:
            await self._worker.stop()
            raise ServiceError(f"the scoring process ended: {error}") from None
        for strike in done.strikes:
            log.warning("strike_proposed", **strike)
        self._metrics.findings.inc(done.revisions)
        if done.error:
            self._note_scored(None)
            raise ServiceError(done.error)
        if done.until_ms is not None:
            self._note_scored(None if done.is_behind else done.until_ms - GRACE_MS)
            self._metrics.scored_until.set((self.scored_ms or 0) / SECOND_MS)
        return done

    def _note_scored(self, until_ms: int | None) -> None:
        self.is_behind, self.scored_ms = until_ms is None, until_ms or self.scored_ms
