"""The scorer's child process: a time on each line in, and JSON lines out that end with a count or an error."""

import json
import os
import sys
import traceback
from pathlib import Path

from compliance.verdicts import Verdict
from reservedesk.live.scoring import score_pending
from reservedesk.store import Store, StoreError

_NICENESS = 10


def _tell(**news: object) -> None:
    print(json.dumps(news), flush=True)


def main(folder: Path) -> None:
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    with Store(folder, create=False) as store:
        for line in sys.stdin:
            count = 0
            for revision in score_pending(store, int(line)):
                count += 1
                if (finding := revision.finding).verdict == Verdict.FAIL:
                    _tell(finding=finding.id, supplier=finding.party, summary=finding.document["summary"])
            _tell(revisions=count)


if __name__ == "__main__":
    try:
        main(Path(sys.argv[1]))
    except BrokenPipeError:
        os._exit(0)  # The service has gone.
    except Exception as error:
        _tell(error=str(error) if isinstance(error, StoreError) else traceback.format_exc(limit=-10))
