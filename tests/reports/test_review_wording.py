"""Notices of suspensions, and a finding's keys, in people's words."""

from datetime import date

import pytest

from compliance.verdicts import Doubt
from reservedesk.model import findings
from reservedesk.model.results import Result
from reservedesk.reports.notices import bar_changed
from reservedesk.reports.scoring.labels import DOUBTS, LABELS, label, worded
from tariff.books import rulebook
from tariff.books.loading import DEFAULT_RULES
from tariff.parties.area import Area
from tariff.parties.entries import Settings, Suspension

AREA = Area(Settings())
BAR = Suspension(id="mill", effective_from=date(2016, 3, 2), reason="Six strikes")
MOVED = BAR.model_copy(update={"effective_from": date(2016, 3, 5)})
LIFTED = BAR.model_copy(update={"effective_until": date(2016, 4, 1)})
REPLACES = "It replaces the earlier notice of your suspension from 2016-03-02."


@pytest.mark.parametrize(
    ("before", "after", "kind", "subject", "said"),
    [
        (None, BAR, "suspension", "Notice of suspension: mill, from 2016-03-02", "The reason: Six strikes"),
        (None, LIFTED, "suspension", "Notice of suspension: mill, from 2016-03-02", "to 2016-04-01"),
        (BAR, MOVED, "suspension", "Corrected notice of suspension: mill, from 2016-03-05", REPLACES),
        (BAR, BAR.model_copy(update={"reason": "Seven"}), "suspension", "Corrected notice", "The reason: Seven"),
        (BAR, BAR.model_copy(update={"kind": "ineligibility"}), "ineligibility", "Corrected notice", REPLACES),
        (BAR, LIFTED, "reinstatement", "Suspension lifted: mill, from 2016-04-01", "The reason: A slip"),
        (LIFTED, BAR, "suspension", "Corrected notice", "the election period's end"),
        (BAR, None, "reinstatement", "Suspension withdrawn: mill, from 2016-03-02", "The reason: A slip"),
    ],
)
def test_each_change_to_a_bar_has_its_notice(before, after, kind, subject, said):
    notice = bar_changed(AREA, rulebook.shipped(DEFAULT_RULES).rules, before, after, reason="A slip", entry=7)
    assert (notice.kind, notice.subject[: len(subject)]) == (kind, subject)
    assert said in notice.body
    assert "None" not in notice.body


def test_every_key_of_a_finding_and_every_doubt_has_its_words():
    results = [item for item in vars(findings).values() if isinstance(item, type) and issubclass(item, Result)]
    assert ({key for result in results for key in result.model_fields}, set(Doubt)) == (set(LABELS), set(DOUBTS))


@pytest.mark.parametrize(
    ("path", "value", "shown"),
    [
        ("resources.dark-1.recovery.doubt", "no_samples", ("dark-1, recovery: reason for doubt", "no samples")),
        ("resources.a_b.sustain.held_mw", 4.5, ("a_b.sustain: reserve held, MW", "4.5")),
        ("resources.dark-1", ["resource", "held_mw"], ("dark-1", "listed")),
        ("tripped", ["a_b"], ("Resources that tripped", "a_b")),
        ("delivered_mwh.a.b", "1.5", ("a.b: energy delivered, MWh", "1.5")),
        ("excuses.made_up 1", "Others made it up", ("Possible excuse", "Others made it up")),
        ("verdict", "not_judged", ("Verdict", "not judged")),
        ("amount_usd", "1250.5", ("Amount", "$1,250.50")),
    ],
)
def test_a_change_is_worded_and_users_names_stay_as_they_are(path, value, shown):
    resources = ["dark-1", "a_b", "a_b.sustain"]
    assert (label(path, resources), worded(path, value, resources, AREA.calendar)) == shown
