from fractions import Fraction

import pytest

from tariff.parties.entries import ResourceKind
from tariff.steps import Steps
from telemetry.responses.response import Response
from tests.builders import Case, at, span


def response_of(case, kind="generator"):
    inputs = case.scoring_inputs()
    return Response.of(
        inputs.evidence("mill").of("mill-1"), ResourceKind(kind), span("14:00", "15:00")
    ), inputs.book.rules


@pytest.mark.parametrize(("kind", "lenient_mw"), [("generator", [1, 1, 1, 2, 2, 4]), ("load", [5, 5, 3, 3, 6, 4])])
def test_the_lenient_basepoint_is_the_best_of_the_last_30_s(kind, lenient_mw):
    case = Case().sample("14:00", 0, basepoint_mw=5)
    times = ("14:00:10", "14:00:30", "14:00:40", "14:00:40.001", "14:01", "14:02")
    for time, basepoint_mw in zip(times, (1, 3, 2, 3, 6, 4), strict=True):
        case.sample(time, 0, basepoint_mw=basepoint_mw)
    response, rules = response_of(case, kind)
    assert (response.lenient(span("14:00:10", "15:00"), rules).basepoint_kw / 1000).tolist() == lenient_mw


@pytest.mark.parametrize("share_kw", [Fraction(1000, 3), Fraction(10**22, 10**20 + 3)])
def test_an_error_against_a_share_that_is_no_whole_number_is_exact(share_kw):
    response, _ = response_of(Case().sample("14:10", 101).sample("14:10:30", 100))
    share = Steps.of([(at("14:10"), share_kw)])
    assert response.errors(sent_kw=share, judged_kw=share).means(at("14:10"), 1).mean_kw() == 500 - share_kw
