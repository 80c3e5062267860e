"""Seeded responses, each made to be honest or short. Nothing here knows how a response is scored.

A supplier's true output is worked out second by second from what the dispatcher typed. Its units then report that
output with their own noise, at their own scan, on a clock that may be wrong.
"""

import math
import random
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from benchmarks.truth import noise, requests
from benchmarks.truth.requests import Request

MOST_SIZE = 2
"""The supplier's requirement caps its signal at this multiple of what was first meant."""
_ALLOWED_S = 600
_LEAD_IN_S = 75 * 60


class Conduct(StrEnum):
    HONEST = "honest"
    DEAD = "dead"
    HALF = "half"
    LATE = "late"
    SAGGING = "sagging"
    LOWERING = "lowering its basepoint"


class Truth(StrEnum):
    HONEST = "honest"
    SHORT = "short"
    MOOT = "moot"
    """It would have fallen short, but was released, or asked for less, before that showed."""


@dataclass(frozen=True)
class Unit:
    factor: float
    stamps_ms: np.ndarray
    power_mw: np.ndarray
    basepoint_mw: np.ndarray


@dataclass(frozen=True)
class Response:
    seed: str
    request: Request
    signal_mw: float
    conduct: Conduct
    truth: Truth
    is_steady: bool
    units: list[Unit]


def response(seed: str, restless: noise.Noise = noise.restless) -> Response:
    draw = random.Random(seed)
    request, is_steady = requests.request(draw), draw.random() < 0.5
    conduct = Conduct.HONEST if draw.random() < 0.5 else draw.choice(list(Conduct)[1:])
    factors = [draw.randint(50, 100) for _ in range(round(math.exp(draw.uniform(0, math.log(40.4)))))]
    signal_mw = round(len(factors) * draw.uniform(3, 25), 1)
    seconds = np.arange(math.floor(request.start_s) - _LEAD_IN_S, request.end_s + 120)
    delivered, lowered = _conducted(draw, conduct, request, seconds)
    truth = _truth(conduct, request, seconds, delivered)
    scan_s, skew_s, is_cut = draw.uniform(2, 10), draw.choice([0, draw.uniform(-4, 4)]), draw.random() < 0.5
    numbers, units = np.random.default_rng(draw.getrandbits(64)), []
    for factor in factors:
        share_mw, basepoint_mw = signal_mw * factor / sum(factors), draw.uniform(0, 200)
        times_s = np.arange(seconds[0] + draw.uniform(0, scan_s), seconds[-1], scan_s)
        power_mw = basepoint_mw + share_mw * np.interp(times_s, seconds, delivered)
        power_mw += (noise.steady if is_steady else restless)(numbers, times_s, share_mw)
        stamps_ms = np.floor(times_s + skew_s) * 1000 if is_cut else np.rint((times_s + skew_s) * 1000)
        basepoints_mw = basepoint_mw - share_mw * np.interp(times_s, seconds, lowered)
        units.append(Unit(factor / 100, stamps_ms.astype(np.int64), power_mw, basepoints_mw))
    return Response(seed, request, signal_mw, conduct, truth, is_steady, units)


def _asked(steps: list[tuple[float, float]], end_s: float, seconds: np.ndarray) -> np.ndarray:
    times_s, sizes = zip(*steps, (end_s, 0), strict=True)
    return np.minimum(np.array([0, *sizes])[np.searchsorted(times_s, seconds, "right")], MOST_SIZE)


def _followed(asked: np.ndarray, *, delay_s: int, ramp_s: float) -> np.ndarray:
    """Follow a request after a delay in starting, at a ramp that reaches the first size in `ramp_s`."""
    output, level, waited_s = np.zeros(len(asked)), 0.0, 0
    for index in range(int(np.argmax(asked > 0)) + 1, len(asked)):
        # It acts on what it heard a second ago, so it is never ahead of the dispatcher.
        if (waited_s := waited_s + 1) > delay_s:
            level += max(-1 / ramp_s, min(asked[index - 1] - level, 1 / ramp_s))
        output[index] = level
    return output


def _conducted(
    draw: random.Random, conduct: Conduct, request: Request, seconds: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return what it delivers, and how far it lowers its basepoint, as multiples of the first size."""
    asked, nothing = _asked(request.typed, request.end_s, seconds), np.zeros(len(seconds))
    # An honest supplier has the ramp for the most that it is ever meant to give.
    most = max(size for _, size in request.meant)
    delay_s, ramp_s = draw.choice([(0, 1), (10, 60), (30, 180), (60, 300), (30, 480)])
    honest = _followed(asked, delay_s=delay_s, ramp_s=ramp_s / most)
    match conduct:
        case Conduct.DEAD:
            return nothing, nothing
        case Conduct.HALF:
            return honest / 2, nothing
        case Conduct.LATE:
            delay_s, ramp_s = draw.choice([(draw.randint(690, 900), 60), (60, draw.uniform(900, 1500))])
            return _followed(asked, delay_s=delay_s, ramp_s=ramp_s), nothing
        case Conduct.SAGGING:
            onset_s = draw.uniform(min(request.start_s + _ALLOWED_S, request.end_s - 150), request.end_s - 150)
            return honest * np.interp(seconds, (onset_s, onset_s + 30), (1, draw.uniform(0.3, 0.7))), nothing
        case Conduct.LOWERING:
            return nothing, honest
    return honest, nothing


def _truth(conduct: Conduct, request: Request, seconds: np.ndarray, delivered: np.ndarray) -> Truth:
    """It is short if it ever gave under three quarters of what had been meant for ten minutes, and was asked then."""
    if conduct is Conduct.HONEST:
        return Truth.HONEST
    meant = _asked(request.meant, request.end_s + 1, seconds)
    standing = np.lib.stride_tricks.sliding_window_view(np.pad(meant, (_ALLOWED_S, 0)), _ALLOWED_S + 1).min(axis=1)
    due = np.minimum(standing, _asked(request.typed, request.end_s + 1, seconds))
    return Truth.SHORT if (delivered < 0.75 * due).any() else Truth.MOOT
