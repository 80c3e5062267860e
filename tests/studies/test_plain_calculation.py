"""Seeded areas, against section 2.7 worked out one sample at a time."""

from statistics import fmean, pstdev

import numpy as np
import pytest

from tests.studies.areas import COMPONENTS, area, pair, sized

DAYS = 4


def errors_of(actual, schedule, step):
    """Yield each sample's hour of the day and three errors, but for the half ramps at the two ends."""
    in_hour, in_ten = 60 // step, 10 // step
    means = [fmean(actual[first : first + in_hour]) for first in range(0, len(actual), in_hour)]
    for index, mw in enumerate(actual):
        hour, minute = divmod(index * step, 60)
        other, weight = (hour - 1, (10 - minute) / 20) if minute < 10 else (hour + 1, max(0, minute - 50) / 20)
        if weight and not 0 <= other < len(means):
            continue
        perfect = means[hour] + (weight and weight * (means[other] - means[hour]))
        average = fmean(actual[index - index % in_ten :][:in_ten])
        yield hour % 24, mw - average, average - perfect, perfect - schedule[index]


def shares_of(errors, hours, percentile):
    needs = {name: [] for name in errors}
    for hour in range(24):
        net = sum(errors.values())[hours == hour]
        z = np.percentile(net, percentile) / pstdev(net)
        for name, own in errors.items():
            isd = np.corrcoef(own[hours == hour], net)[0, 1] * pstdev(own[hours == hour])
            needs[name].append(isd * z * np.sign(percentile - 50))
    peak = np.sum(list(needs.values()), axis=0).argmax()
    greatest = {name: max(own) if max(own) >= 0 else own[peak] for name, own in needs.items()}
    return {name: mw / sum(greatest.values()) for name, mw in greatest.items()}


@pytest.mark.parametrize(("seed", "step", "percentile"), [(1, 1, 99.75), (2, 1, 95), (3, 2, 99), (4, 5, 99.75)])
def test_every_figure_agrees(seed, step, percentile):
    random, count = np.random.default_rng(seed), DAYS * 1440 // step
    columns, errors = {}, {}
    for name, sign in (("load", 1), ("wind", -1), ("thermal", -1)):
        actual = (2000 + random.normal(0, random.uniform(1, 8), count).cumsum()).round(3)
        schedule = (actual[:: 60 // step] + random.normal(0, 20, DAYS * 24)).round(3).repeat(60 // step)
        columns |= {name: actual, f"{name}_schedule": schedule}
        hours, *own = np.array(list(errors_of(actual.tolist(), schedule, step))).T
        errors[name] = sign * np.array(own)
    found, net = sized(area(step=step, **columns), percentile=percentile), sum(errors.values())
    assert found["data"]["samples"] == len(hours)
    for side, at in enumerate((percentile, 100 - percentile)):
        total, regulation, following = (np.percentile(signal, at) for signal in (net.sum(axis=0), net[0], net[1]))
        assert pair(found["total"])[side] == pytest.approx(total, abs=0.001)
        for row, need in enumerate((regulation, following, total - regulation - following)):
            part, shares = COMPONENTS[row], shares_of({name: own[row] for name, own in errors.items()}, hours, at)
            given = {name: pair(own[part])[side] for name, own in found["allocation"].items()}
            assert given == pytest.approx({name: need * share for name, share in shares.items()}, abs=0.005)
            assert sum(given.values()) == pytest.approx(pair(found[part])[side], abs=1e-9)
        assert sum(pair(found[part])[side] for part in COMPONENTS) == pytest.approx(
            pair(found["total"])[side], abs=1e-9
        )
