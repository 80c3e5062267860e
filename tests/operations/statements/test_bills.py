"""A bill set against the statement."""

import pytest
import xlsxwriter

from tariff.errors import InputError
from tests.operations.statements.february import MONTH, ODD_HOUR, answer, command, correct, differences, issue, read


@pytest.fixture
def check(folder, tmp_path):
    def checked(*lines, more=()):
        (tmp_path / "bill.csv").write_text("\n".join(["party,charge,amount_usd", *lines]), "utf-8")
        return answer("check-bill", folder, "--bill", tmp_path / "bill.csv", *more)

    return checked


def test_differences_come_largest_first_whichever_side_lacks_the_line(check):
    found = check(
        "town,spinning,11901.60",
        "TOWN,Supplemental reserve,10909.81",
        "town-load,regulation,8000",
        "town-load,regulation,354.40",
        'town-load,"Imbalance band 1, heavy load hours",60',
        "town-load,imbalance_band_2,1264",
        "town,Late fee,25",
    )
    assert differences(found["differences"]) == [
        ("town-load", "imbalance_band_2", "1000.00"),
        ("town-load", "imbalance_band_3", "-375.00"),
        ("town", "Late fee", "25.00"),
        ("town", "supplemental", "0.01"),
    ]
    assert [found[f"{side}_usd"] for side in ("statement", "billed", "difference")] == [
        "31864.80",
        "32514.81",
        "650.01",
    ]
    assert found["customers"] == ["town"]


@pytest.mark.parametrize(
    ("printed", "billed"),
    [
        ("$14,800.00", "14800.00"),
        ("1,234", "1234.00"),
        ("-$1,234.50", "-1234.50"),
        ("$-5", "-5.00"),
        ("−$5.10", "-5.10"),
        ("($1,234.50)", "-1234.50"),
        ("14799.999999999", "14800.00"),
        ("-9999", "-9999.00"),
    ],
)
def test_an_amount_may_be_written_as_a_bill_prints_it(check, printed, billed):
    assert check(f'gorge-wind,verbs,"{printed}"')["billed_usd"] == billed


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ('gorge-wind,verbs,"1,23,4"', "line 2: .*not a number"),
        ("gorge-wind,verbs,(5", "line 2: .*not a number"),
        ("gorge-wind,verbs,(-5)", "line 2: .*not a number"),
        ("gorge-wind,verbs,", "line 2: .*amount_usd"),
        ("gorge-wnd,verbs,1", "line 2: .*'gorge-wind'"),
        ("town,spinning,1", "line 2: .*party on this statement"),
        ("", "no lines"),
    ],
)
def test_a_bad_line_is_named(check, line, said):
    with pytest.raises(InputError, match=said):
        check(line, more=("--customer", "gorge"))


def test_the_statements_own_csv_is_a_bill_with_no_difference(folder, tmp_path):
    (tmp_path / "own.csv").write_bytes(command("settle", folder, "--month", MONTH, "--csv").stdout_bytes)
    assert "No line differs" in command("check-bill", folder, "--month", MONTH, "--bill", tmp_path / "own.csv").stdout


def test_the_statements_own_workbook_is_a_bill_although_it_gives_each_line_and_its_periods(folder, tmp_path):
    command("settle", folder, "--month", MONTH, "--xlsx", tmp_path / "own.xlsx")
    found = answer("check-bill", folder, "--bill", tmp_path / "own.xlsx")
    assert (found["billed_usd"], found["differences"]) == ("46664.80", [])


def test_a_line_that_is_given_by_period_is_rounded_once(check):
    assert check(*["gorge-wind,verbs,0.004"] * 5)["billed_usd"] == "0.02"


@pytest.fixture
def check_sheets(folder, tmp_path):
    def checked(**sheets):
        with xlsxwriter.Workbook(tmp_path / "bill.xlsx") as book:
            for title, rows in sheets.items():
                sheet = book.add_worksheet(title)
                for number, row in enumerate([("party", "charge", "amount_usd"), *rows]):
                    sheet.write_row(number, 0, row)
        return answer("check-bill", folder, "--bill", tmp_path / "bill.xlsx")

    return checked


def test_sheets_add_up_except_where_one_breaks_down_anothers_charge(check_sheets):
    found = check_sheets(
        Summary=[("gorge-wind", "verbs", 100)],
        Detail=[("gorge-wind", "verbs", 33.33)] * 3,
        Town=[("town", "spinning", 7)],
    )
    assert found["billed_usd"] == "107.00"


def test_sheets_that_disagree_on_a_charge_are_both_named(check_sheets):
    with pytest.raises(InputError, match=r"'Detail', row 2: .*\$99.98 here, and \$100.00 at .*'Summary', row 2"):
        check_sheets(Summary=[("gorge-wind", "verbs", 100)], Detail=[("gorge-wind", "verbs", 99.98)])


async def test_a_bill_can_be_set_against_the_revision_that_was_issued_before_a_correction(harness, tmp_path):
    """A read of 100 MW in place of 120 takes away $60 + $264 + $375 of imbalance and $2.40 of regulation."""
    site, bill = harness.site, tmp_path / "bill.csv"
    issue(site)
    source = (*site.options, "--customer", "town")
    bill.write_bytes(command("settle", *source, "--month", MONTH, "--csv").stdout_bytes)
    correct(site, meters=[read(ODD_HOUR, 100)])
    today, issued = (answer("check-bill", *source, "--bill", bill, *more) for more in ((), ("--revision", 1)))
    assert [(found["revision"], found["difference_usd"]) for found in (today, issued)] == [
        (None, "701.40"),
        (1, "0.00"),
    ]

    async def post(**query):
        query |= {"month": MONTH, "name": "bill.csv", "revision": 1}
        return await harness.request("settlement", "POST", "/bill-checks", params=query, content=bill.read_bytes())

    assert issued.items() <= (await post(customer="town")).json().items()
    assert "choose the customer" in (await post()).text


@pytest.mark.parametrize("total", ["gorge,Total", "gorge-wind,Sub-total", "gorge,Total for February", "All,Amount due"])
def test_a_total_that_names_a_party_is_no_charge(check, total):
    found = check("gorge-wind,verbs,14800", f"{total},14800")
    assert (found["billed_usd"], found["differences"]) == ("14800.00", [])
