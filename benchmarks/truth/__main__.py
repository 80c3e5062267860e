"""How often the rules tell the truth about responses that were made to be honest or short.

    python -m benchmarks.truth [--responses 2000] [--seed 1] [--noise FILE]

With `--noise`, the restless plants follow a real tracking error: a CSV file of time, setpoint MW and output MW.
"""

import argparse
from pathlib import Path

from benchmarks.truth import noise
from benchmarks.truth.responses import Truth, response
from benchmarks.truth.scoring import FLAGGED, results_of

OUTCOMES = ("pass", FLAGGED, "undetermined", "fail", "not_judged")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--responses", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--noise", type=Path)
    options = parser.parse_args()
    restless = noise.recorded(options.noise) if options.noise else noise.restless
    results = results_of(response(f"{options.seed}/{number}", restless) for number in range(options.responses))
    print(f"{'':18}" + "".join(f"{outcome:>14}" for outcome in OUTCOMES))
    for truth in Truth:
        for is_steady in (True, False):
            counts = "".join(f"{results.outcomes[truth, is_steady, outcome]:14,}" for outcome in OUTCOMES)
            print(f"{truth + (', steady' if is_steady else ', restless'):18}{counts}")
    print(f"Honest and struck: {len(results.struck)}", *results.struck[:10])
    print(f"Short and passed with no flag: {len(results.unflagged)}", *results.unflagged[:10])
    right = results.plain_and_right
    print(f"Steady, plainly asked and rightly judged: {right / results.plain:.1%} ({right:,} of {results.plain:,})")


if __name__ == "__main__":
    main()
