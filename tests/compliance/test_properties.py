from decimal import Decimal

from hypothesis import given, settings
from hypothesis import strategies as st

from tariff.instants import MINUTE_MS, SECOND_MS
from telemetry.dispatch.dispatcher import split
from telemetry.responses.deployment import runs
from tests.builders import PAIR, Case, Link, at, reading

quick = settings(derandomize=True, database=None, deadline=None, max_examples=15)
START_MS = at("14:00")
instants = st.integers(1, 5400).map(lambda seconds: START_MS + seconds * SECOND_MS)
factors = st.decimals("0.001", 5, places=3)
prices = st.decimals(-50, 2000, places=2)


@st.composite
def cases(draw):
    """Up to three events of any kind, with an amendment and a revision, and two resources that wander."""
    kinds = {name: draw(st.sampled_from(["generator", "load", "system"])) for name in PAIR}
    case = Case(kinds).owe(START_MS + draw(st.integers(1, 59)) * MINUTE_MS, load_mw=draw(st.integers(0, 2000)))
    for number in range(draw(st.integers(1, 3))):
        declare, time = draw(st.sampled_from([case.trip, case.share, case.capability_test])), draw(instants)
        minutes = draw(st.none() | st.integers(0, 40))
        end = None if minutes is None else time + minutes * MINUTE_MS
        declare(time, draw(st.decimals("0.1", 900, places=1)), id=f"event-{number}", end=end)
    case.amend(time + MINUTE_MS, draw(st.integers(1, 900)), f"event-{number}")
    for name in PAIR:
        values = {"participation": draw(factors), "ace_mw": 0, "every_s": 30}
        case.samples("14:00", "15:00", draw(st.decimals(60, 140, places=3)), name, **values)
        case.samples("15:00", "16:00", draw(st.decimals(60, 140, places=3)), name, **values)
    return case


@quick
@given(st.integers(-(10**9), 10**9), st.lists(st.integers(0, 10**12), min_size=1, max_size=12).filter(any))
def test_shares_sent_sum_to_the_signal_and_each_is_within_a_kilowatt(signal_kw, weights):
    shares_kw, total = split(signal_kw, weights), sum(weights)
    assert sum(shares_kw) == signal_kw
    assert all(abs(kw * total - signal_kw * weight) < total for kw, weight in zip(shares_kw, weights, strict=True))


@quick
@given(cases())
def test_shares_judged_sum_to_the_signal(case):
    inputs = case.scoring_inputs()
    for run in runs(inputs, "mill", inputs.evidence("mill")):
        for at_ms in run.signal_kw.times_ms:
            assert sum(share.kw.at(at_ms) for share in run.shares.values()) == run.signal_kw.at(at_ms)


@quick
@given(cases(), factors)
def test_the_signal_never_exceeds_the_requirement(case, factor):
    link = Link(case)
    link.hear("14:00", reading(participation=float(factor)), reading("mill-2"))
    for at_ms in range(START_MS, at("18:00"), 3 * MINUTE_MS):
        sent = link.send(at_ms)
        assert abs(sent.signal_kw) <= sent.requirement_kw
        assert sum(sent.shares_kw) == sent.signal_kw


@quick
@given(cases(), st.randoms(use_true_random=True))
def test_reordered_or_duplicated_rows_change_nothing(case, random):
    expected = case.score()
    for rows in case.rows.values():
        rows += random.sample(rows, (len(rows) + 1) // 2)
        random.shuffle(rows)
    assert case.score() == expected


@quick
@given(cases())
def test_a_resource_with_no_samples_since_the_signal_is_never_passed_or_failed(case):
    first_ms = min(at(event["time"]) for event in case.rows["events"])
    for deployment in case.silence(first_ms + 1, "18:00").score()["deployments"]:
        assert deployment["verdict"] != "pass"
        assert all(
            item["verdict"] == "undetermined" for item in deployment["resources"] if item["resource"] == "mill-1"
        )


@quick
@given(cases(), prices, prices, st.decimals(0, 700, places=3))
def test_each_hours_money_and_energy_sum_to_zero(case, price, sharing_price, metered_mw):
    case.trip(id="other", plant="coal-2").add("schedules", start="14:00", minutes=180, plant="coal-1", mw=600)
    case.add("meters", start="14:00", minutes=180, plant="coal-1", mw=metered_mw)
    for hour in ("14:00", "15:00", "16:00"):
        case.add("prices", start=hour, price=price, sharing_price=sharing_price)
    lines = case.score()["reserve_energy"]
    assert lines
    for hour in {line["hour"] for line in lines}:
        for key in ("amount_usd", "mwh"):
            assert sum(Decimal(line[key]) for line in lines if line["hour"] == hour) == 0
