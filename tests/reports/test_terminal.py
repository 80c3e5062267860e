import pytest

from reservedesk.reports.scoring.report import score
from reservedesk.reports.scoring.terminal import print_report
from tests.builders import Case


def printed(case, capsys):
    print_report(score(case.scoring_inputs()))
    return " ".join(capsys.readouterr().out.split())


def test_the_tables_give_local_times_verdicts_reasons_and_dollars(capsys):
    text = printed(Case().trip().respond(104.9).add("prices", start="14:00", price=20), capsys)
    assert "trip-1: 120 MW contingency, 2016-03-01 14:10:00 PST to 15:00:00 PST" in text
    assert "mill mill-1 6.0 0.0 -1.1 - 81.7 fail" in text
    assert "mill-1 was 1.1 MW short of its 6.0 MW share at 14:20:00, and" in text
    assert "coal-1 100.000 20 $2,000.00" in text
    assert "Total 0.000 $0.00" in text


def test_an_hour_with_no_price_is_shown_as_a_gap(capsys):
    assert "Gap in the hour from 2016-03-01 14:00 PST: coal-1 cannot be billed" in printed(Case().trip(), capsys)


def test_an_area_with_no_records_says_so(capsys):
    assert "Deployments: none Hours: none Proposed strikes: none" in printed(Case(hours=None), capsys)


@pytest.mark.parametrize("name", ["[bold]x", "=1+1", ":smile:", "{0}"])
def test_users_text_is_printed_as_it_was_written(capsys, name):
    text = printed(Case({name: "generator"}, name=f"[/]{name}").trip(id=name).respond(100, name), capsys)
    assert text.startswith(f"[/]{name}: scored under")
    assert f"{name}: 120 MW contingency" in text
    assert f"mill {name} 6.0" in text
