import pytest

from telemetry.dispatch.dispatcher import split
from tests.builders import PAIR, Case, Link, at, reading


@pytest.mark.parametrize(("kind", "setpoint_kw"), [("generator", 106_000), ("load", 94_000), ("system", 6000)])
def test_a_generator_rises_a_load_drops_and_a_system_gets_a_schedule(kind, setpoint_kw):
    link = Link(Case({"mill-1": kind}).trip())
    link.hear("14:10")
    sent = link.send("14:10")
    assert (sent.signal_kw, sent.shares_kw, sent.setpoints_kw) == (6000, [6000], [setpoint_kw])
    assert (sent.verified, sent.ends_ms, sent.expires_ms) == (True, at("15:00"), at("14:10:30"))


def test_with_no_event_the_setpoint_is_the_basepoint_and_is_not_verified():
    link = Link(Case(hours=("14:00", "15:00")).owe("15:00", load_mw=1400))
    link.hear("14:05")
    sent = link.send("14:05")
    assert (sent.signal_kw, sent.setpoints_kw, sent.verified, sent.ends_ms) == (0, [100_000], False, None)
    assert (sent.requirement_kw, sent.next_hour_requirement_kw) == (30_000, 60_000)


@pytest.mark.parametrize(
    ("signal_kw", "factors", "shares_kw"),
    [(20_000, [1, 1, 1], [6667, 6667, 6666]), (-10, [1, 2], [-3, -7]), (10, [0, 5], [0, 10]), (10, [0, 0], [0, 0])],
)
def test_the_largest_remainders_take_the_odd_kilowatts(signal_kw, factors, shares_kw):
    assert split(signal_kw, factors) == shares_kw


def test_factors_are_normalised_and_stay_frozen_until_no_event_is_active():
    link = Link(Case(PAIR).trip().trip("14:40", id="trip-2").trip("16:05", id="trip-3"))
    link.hear("14:09:59", reading(participation=0.2), reading("mill-2", participation=0.1))
    assert link.send("14:10").shares_kw == [4000, 2000]
    link.hear("14:20", reading(participation=0), reading("mill-2", participation=1))
    assert [link.send(time).shares_kw for time in ("14:40", "15:30", "16:05")] == [
        [8000, 4000],
        [4000, 2000],
        [0, 6000],
    ]


def test_a_restart_resumes_the_frozen_factors_and_the_sequence():
    case = Case(PAIR).trip()
    first = Link(case)
    first.hear("14:10", reading(participation=2), reading("mill-2"))
    second = Link(case, "14:15", epoch=2, last_seq=first.send("14:10").seq, frozen=first.dispatcher.frozen)
    second.hear("14:15", reading(participation=0), reading("mill-2"))
    sent = second.send("14:15")
    assert (sent.epoch, sent.seq, sent.shares_kw) == (2, 2, [4000, 2000])


def test_a_resource_with_no_good_factor_has_no_share():
    link = Link(Case(PAIR).trip())
    link.hear("14:10", reading(), reading("mill-2", quality="suspect"))
    assert link.send("14:10").shares_kw == [6000, 0]


def test_the_basepoint_follows_telemetry_but_not_a_backfill():
    link = Link(Case().trip())
    link.hear("14:10", reading(basepoint_mw=90))
    link.hear("14:09:50", reading(basepoint_mw=50), received="14:10:01")
    assert link.send("14:10:01").setpoints_kw == [96_000]


@pytest.mark.parametrize(("time", "setpoint_kw"), [("14:10:30", 106_000), ("14:10:30.001", None)])
@pytest.mark.parametrize("stamped", ["14:10", "14:10:50"])
def test_a_basepoint_over_30_s_old_gives_a_share_with_no_setpoint(stamped, time, setpoint_kw):
    link = Link(Case().trip())
    link.hear(stamped, received="14:10")
    sent = link.send(time)
    assert (sent.shares_kw, sent.setpoints_kw) == ([6000], [setpoint_kw])


def test_a_fresh_basepoint_brings_the_missing_setpoint_at_once():
    link = Link(Case())
    link.send("14:05")
    link.hear("14:05:01")
    assert [sent.setpoints_kw for sent in link.dispatcher.due(at("14:05:01"))] == [[100_000]]


def test_the_signal_is_still_sent_while_the_ems_is_down():
    link = Link(Case().trip())
    link.hear("14:10", ems="down")
    assert link.send("14:10").setpoints_kw == [106_000]


def test_setpoints_go_out_within_every_10_s():
    link = Link(Case())
    link.send("14:05")
    assert link.dispatcher.due(at("14:05:05")) == []
    assert link.dispatcher.next_due_ms <= at("14:05:10")
    assert [sent.seq for sent in link.dispatcher.due(link.dispatcher.next_due_ms)] == [2]


@pytest.mark.parametrize("change", ["14:10", "14:20", "14:30", "14:40"])
def test_setpoints_go_out_at_once_on_a_signal_an_amendment_a_revision_and_a_release(change):
    link = Link(Case().trip(end="14:40").amend("14:20", 200).owe("14:30", load_mw=500))
    link.send(at(change) - 2000)
    assert link.dispatcher.next_due_ms == at(change)


def test_a_clock_that_steps_back_does_not_silence_setpoints():
    link = Link(Case())
    link.send("14:05")
    assert len(link.dispatcher.due(at("14:04"))) == 1


def test_only_the_first_acknowledgement_of_a_setpoint_counts():
    link = Link(Case())
    seq = link.send("14:05").seq
    assert link.hear("14:05:01", setpoint_seq=seq + 1) is None
    assert link.hear("14:05:02", setpoint_seq=seq).time_ms == at("14:05")
    assert link.hear("14:05:03", setpoint_seq=seq) is None


def test_a_new_resource_leaves_what_is_known_of_the_others():
    link = Link(Case())
    link.hear("14:05")
    link.dispatcher.replan(Case({"mill-0": "load", "mill-1": "generator"}).plan())
    assert link.send("14:05").setpoints_kw == [None, 100_000]
