from tests.builders import PAIR, Case


def said(case):
    return case.deployment()["summary"]


def test_a_failed_recovery_gives_the_error_at_the_deadline_and_the_best_with_its_time():
    assert said(Case().trip().respond(103).sample("14:15", 104.9)) == (
        "mill-1 was 3.0 MW short of its 6.0 MW share at 14:20:00, and 1.1 MW short at best, at 14:15:00 (E.6.b)"
    )
    assert said(Case().trip().respond(105.8)).endswith("which is within the tolerance of 0.5 MW (E.6.b)")


def test_a_pass_gives_the_time_taken():
    assert said(Case().trip().respond(106)) == "mill-1 reached its 6.0 MW share in 10 s and held it (E.6)"
    case = Case(PAIR).trip().respond(103).respond(100, "mill-2").samples("14:12:30", "15:00", 103, "mill-2")
    assert said(case) == "mill reached its 6.0 MW signal in 2 min 30 s and held it (E.6)"


def test_a_flagged_pass_says_why():
    assert said(Case().trip().respond(106, before_mw=106)).endswith(
        "held it, but it would fail under the strictest reading of the target (E.6)"
    )


def test_a_sag_gives_its_depth_length_and_start():
    case = Case().trip().respond(106).samples("14:30", "14:32", 105).samples("14:40", "14:41", 104)
    assert (
        said(case) == "mill-1 did not hold its share: it was up to 2.0 MW short in 3 minutes, the first at 14:30:00; "
        "the mean delivered was 5.9 MW of 6.0 MW asked (C.28)"
    )


def test_small_sags_that_add_up_name_the_supplier():
    case = Case(PAIR).trip()
    for name in PAIR:
        case.respond(103, name).samples("14:30", "14:31", 102.6, name)
    assert said(case).startswith("mill's resources were together up to 0.8 MW short in 1 minute, the first at 14:30:00")


def test_an_undetermined_deployment_says_what_is_missing():
    assert said(Case().trip()) == "mill had sent no participation factor to share its 6.0 MW signal by (D.6.e)"
    assert (
        said(Case().trip().sample("14:00", 100)) == "mill-1 sent no good sample between the signal and 14:20:00 (D.5)"
    )
    assert said(Case().trip().respond(105, until="14:18")) == (
        "mill-1 was 1.0 MW short of its 6.0 MW share at best, at 14:17:50, "
        "but sent no good sample for 2 min 10 s (E.6.b)"
    )
    assert said(Case().trip().respond(106, until="14:58")).endswith("but 2 later minutes had no good sample (C.28)")


def test_a_shortfall_in_our_outage_says_so():
    case = Case().trip(end="14:25").respond(100).add("outages", start="14:15", end="14:16")
    assert said(case).endswith("at 14:19:50, but an outage of ours may be the cause (E.6.b)")


def test_an_event_that_is_not_judged_says_why():
    assert said(Case().trip(end="14:15")) == (
        "mill is not judged, as the event ended after 5 min, within the 10 min allowed (C.28)"
    )


def test_a_failed_hour_gives_each_shortfall_and_its_clause():
    case = Case().samples("14:00", "15:00", 115).add("transmission", start="14:00", supplier="mill", firm_mw=20)
    assert case.hour()["summary"] == (
        "mill held 25.0 MW against its 30.0 MW requirement "
        "and had 20.0 MW of firm transmission for its 30.0 MW requirement (C.13.a, C.33)"
    )
    assert Case().samples("14:00", "15:00", 100, spin_mw=10).hour()["summary"] == (
        "mill held 10.0 MW of spinning reserve against the 15.0 MW required (C.13.a)"
    )


def test_a_bill_shows_its_working():
    bill = Case().trip().add("prices", start="14:00", price="24.37").score()["reserve_energy"][1]
    assert bill["summary"].startswith("coal-1 owes $2,437.00 for 100.000 MWh at $24.37/MWh: needed 100.000 MWh")
    assert bill["summary"].endswith("(B.6.c)")
