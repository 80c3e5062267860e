"""The scorer's child process: a time and an epoch on each line in, and JSON lines out that end with the outcome.

It ends with its input.
"""

import json
import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from compliance.verdicts import Verdict
from reservedesk.operations.findings.scoring import score_pending
from reservedesk.store import Store, StoreError, Transaction, leases
from reservedesk.store.database.location import Location, loads

_NICENESS = 10


def _tell(**news: object) -> None:
    print(json.dumps(news), flush=True)


class _SupersededError(Exception):
    pass


class _Fenced(Store):
    """Writes only while its node holds the duties, so a pass that outlives them cannot undo a newer one."""

    epoch: int | None = None

    @contextmanager
    def write(self) -> Iterator[Transaction]:
        with super().write() as transaction:
            if self.epoch is not None and not leases.holds(transaction, leases.DUTIES, self.epoch):
                raise _SupersededError
            yield transaction


def _score(store: Store, now_ms: int) -> None:
    with store.read() as transaction:
        until_ms = min(now_ms, leases.served_until_ms(transaction) or now_ms)
    count = 0
    for revision in score_pending(store, until_ms):
        count += 1
        if (finding := revision.finding).verdict == Verdict.FAIL:
            _tell(finding=finding.id, supplier=finding.party, summary=finding.document["summary"])
    _tell(revisions=count, until_ms=until_ms)


def main(location: Location, node: str) -> None:
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    with _Fenced(location, create=False, client=leases.client_name(node)) as store:
        for line in sys.stdin:
            now_ms, store.epoch = map(int, line.split())
            try:
                _score(store, now_ms)
            except _SupersededError:
                _tell(superseded=True)


if __name__ == "__main__":
    try:
        main(loads(os.environ["RESERVEDESK_STORE"]), sys.argv[1])
    except BrokenPipeError:
        os._exit(0)  # The service has gone.
    except Exception as error:
        _tell(error=str(error) if isinstance(error, StoreError) else traceback.format_exc(limit=-10))
