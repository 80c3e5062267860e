"""Run seeded faults on real clusters on loopback, and check the guarantees after each. See docs/faults.md."""

import argparse
import math
import random
import shlex
import shutil
import signal
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

from tests.faults.breaks import BREAKS
from tests.faults.faults import FAULTS
from tests.faults.plan import plan
from tests.faults.runs import Outcome, say
from tests.faults.soak import run_soak
from tests.faults.workers import outcomes

_FAULTS_A_CLUSTER = 17
_INTERRUPTED = 130
_VERDICTS = ("pass", "undetermined", "not_judged", "fail")


def _positive(text):
    if (number := int(text)) < 1:
        raise ValueError(text)
    return number


def _options():
    parser = argparse.ArgumentParser(prog="python -m tests.faults", description=__doc__)
    parser.add_argument("--seed", type=int, default=random.randrange(10**6), help="by default, a new one")
    parser.add_argument("--faults", type=_positive, metavar="N", help="by default, one of each kind")
    parser.add_argument("--only", nargs="+", choices=FAULTS, metavar="FAULT", help=f"of: {', '.join(FAULTS)}")
    parser.add_argument("--cluster", type=_positive, metavar="N", help="run only this cluster's part of the faults")
    parser.add_argument("--parallel", type=_positive, default=4, metavar="N", help="clusters at a time (4)")
    parser.add_argument("--soak", type=_positive, metavar="MINUTES", help="no faults; measure memory under load")
    parser.add_argument("--break", dest="broken", choices=BREAKS, help="break the product, so that a check must fail")
    parser.add_argument("--keep", action="store_true", help="keep the logs and databases, as a failure does")
    return parser.parse_args()


def _run_faults(options, folder):
    broken = BREAKS.get(options.broken)
    kinds = options.only or list(broken.faults if broken else FAULTS)
    steps = plan(options.seed, options.faults or len(kinds), kinds, **(broken.fixed if broken else {}))
    size = math.ceil(len(steps) / math.ceil(len(steps) / _FAULTS_A_CLUSTER))
    parts = dict(enumerate((steps[first : first + size] for first in range(0, len(steps), size)), 1))
    if options.cluster and options.cluster not in parts:
        sys.exit(f"error: --cluster: this run has {len(parts)}")
    total, chosen = Outcome(), {options.cluster: parts[options.cluster]} if options.cluster else parts
    with closing(outcomes(folder, chosen, options.broken, options.parallel)) as ended:
        for number, outcome in ended:
            outcome.failures = [(check, f"cluster {number}, {text}") for check, text in outcome.failures]
            for check, text in outcome.failures:
                say(f"seed {options.seed}: the check {check} failed: {text}")
            total.add(outcome)
    return total


def _report(outcome):
    counts = outcome.counts

    def verdicts(kind):
        return ", ".join(f"{counts[f'{kind} {verdict}']:,} {verdict}" for verdict in _VERDICTS)

    print(f"{'Fault':24}{'Survived':>9}  Longest wait for setpoints")
    for name, wait_s in sorted(outcome.waits_s.items()):
        print(f"{name:24}{outcome.faults[name]:9}  {wait_s:.1f} s")
    if counts:
        print(f"Receipted samples, each stored once: {counts['samples']:,}")
        print(
            f"Trips: {counts['trips']:,}; signals in time: {counts['in time']:,}; alarmed unsent: {counts['unsent']:,}"
        )
        print(f"Deployments of the perfect suppliers: {verdicts('deployment')}")
        print(f"Deployments of the laggard: {verdicts('laggard')}")
        print(f"Readings of the provider's figure after a deadline, none too low: {counts['figures']:,}")
        print(f"Hours: {verdicts('hour')}")
        alarms = (f"{counts[name]:,} {name.split()[1]}" for name in sorted(counts) if name.startswith("alarm "))
        print(f"Alarms stored: {', '.join(alarms) or 'none'}")
        print(f"Strikes confirmed on both nodes at once: {counts['confirmed']:,}; notices: {counts['notices']:,}")


def main():
    options, began = _options(), time.monotonic()
    folder = Path(tempfile.mkdtemp(prefix="faults-"))
    folder.chmod(0o711)  # Under root, PostgreSQL runs as another user.
    say(f"Seed {options.seed}, with logs in {folder}")
    if options.soak:
        outcome = run_soak(folder / "soak", options.seed, options.soak, options.broken)
    else:
        outcome = _run_faults(options, folder)
    _report(outcome)
    for check, text in outcome.failures:
        print(f"FAILED {check}: {text}")
    if outcome.failures:
        again = shlex.join([*sys.argv[1:], *([] if "--seed" in sys.argv else ["--seed", str(options.seed)])])
        print(f"The logs are in {folder}. To run it again: python -m tests.faults {again}")
        return 1
    print(f"Seed {options.seed}: every check held, over {outcome.faults.total()} faults", end=" ")
    print(f"in {(time.monotonic() - began) / 60:.1f} minutes.")
    if not options.keep:
        shutil.rmtree(folder)
    return 0


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
