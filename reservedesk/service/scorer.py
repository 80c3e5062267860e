"""The task that keeps findings up to date.

Scoring runs in a child process at low priority. On a thread it would share the interpreter with dispatch, and a trip
during a pass would take twice as long to go out. Only the node that holds the duties scores.
"""

import asyncio
import json
import os
import sys
from asyncio.subprocess import PIPE, Process
from contextlib import suppress

import structlog

from reservedesk.model.errors import ServiceError
from reservedesk.operations.findings.scoring import GRACE_MS
from reservedesk.service.node import Node
from reservedesk.store.database.location import dumps
from tariff.instants import SECOND_MS

_SCORE_EVERY_S = 2
_FLUSH_S = 5

log = structlog.get_logger()


class Scorer:
    def __init__(self, desk: Node) -> None:
        self._desk = desk
        self._child: Process | None = None
        self._one_at_a_time = asyncio.Lock()

    async def run(self) -> None:
        try:
            while True:
                try:
                    await self.catch_up()
                    self._desk.scoring_failure = None
                except (ServiceError, OSError) as error:
                    if self._desk.scoring_failure is None:
                        log.error("scoring_failed", error=str(error))
                    self._desk.scoring_failure = str(error).splitlines()[-1]
                await asyncio.sleep(_SCORE_EVERY_S)
        finally:
            await self._end_child()

    async def catch_up(self) -> None:
        """Score up to the last tick, once its setpoints and any outage before it are on disk."""
        async with self._one_at_a_time:
            now_ms, epoch = self._desk.uptime.ticked_ms, self._desk.membership.duties_epoch
            if epoch is None:
                self._desk.scored_ms = self._desk.membership.scored_ms
                await self._end_child()
            elif await self._desk.recorder.flush(_FLUSH_S):
                try:
                    await self._score(now_ms, epoch)
                except BaseException:
                    await self._end_child()  # Its writes are transactions, and what is left is done next time.
                    raise

    async def _score(self, now_ms: int, epoch: int) -> None:
        child = self._child = self._child or await asyncio.create_subprocess_exec(
            *(
                sys.executable,
                "-P",
                "-m",
                "reservedesk.service.scoring_process",
                self._desk.membership.id,
            ),
            env=os.environ | {"RESERVEDESK_STORE": dumps(self._desk.store.location)},
            stdin=PIPE,
            stdout=PIPE,
            start_new_session=True,
        )
        assert child.stdin
        assert child.stdout
        child.stdin.write(b"%d %d\n" % (now_ms, epoch))
        async for line in child.stdout:
            news = json.loads(line)
            if "error" in news:
                raise ServiceError(news["error"])
            if "superseded" in news:
                return
            if "revisions" in news:
                self._desk.metrics.findings.inc(news["revisions"])
                self._desk.scored_ms = news["until_ms"] - GRACE_MS
                self._desk.metrics.scored_until.set((news["until_ms"] - GRACE_MS) / SECOND_MS)
                return
            log.warning("strike_proposed", **news)
        raise ServiceError("the scoring process ended")

    async def _end_child(self) -> None:
        child, self._child = self._child, None
        if child:
            with suppress(ProcessLookupError):
                child.kill()
            await child.communicate()
