import re
from datetime import date

import pytest
from pydantic import ValidationError

from tariff.books import loading, ratebook
from tariff.errors import InputError
from tariff.parties.entries import RatePeriod
from tariff.toml_files import StrictModel, TomlFile
from tests.settlement.months import Records

ACS_16 = loading.document_in("ratebooks", "acs-16").text


def read(text):
    return ratebook.read(TomlFile("own.toml", text))


@pytest.mark.parametrize("name", ratebook.shipped_names())
def test_every_shipped_rate_cites_a_source(name):
    book = ratebook.shipped(name)
    keys = [
        f"{section}.{key}"
        for section, rates in book.rates.model_dump(exclude={"title", "first_day", "last_day"}).items()
        for key in rates
    ]
    for cited in (book, book.for_loads):
        assert [key for key in keys if not re.search("ACS-16|GI |2002 draft", cited.clause(key))] == []


def test_a_book_written_before_a_rate_existed_gets_its_default_and_a_clause_that_says_so():
    class Fees(StrictModel):
        old: int
        new: int = 0

    class Book(StrictModel):
        fees: Fees

    book, sources = loading.read_book(TomlFile("own.toml", "[fees]\nold = 2"), Book, "ratebooks", None)
    assert book.fees == Fees(old=2, new=0)
    assert sources == {"fees.old": "the area's own setting", "fees.new": "the default, as the book has no such setting"}


def test_a_book_that_extends_another_changes_only_what_it_names_and_says_so():
    records = Records("load", book='[capacity]\nregulation = { value = 0.13, source = "ACS-18 II.C" }')
    document = records.period("14:00", 99, 100).document()
    assert document["rates"] == "BPA ACS-16, as changed by the area"
    assert [(line["amount_usd"], line["clause"]) for line in document["lines"]] == [
        ("13.00", "ACS-18 II.C"),
        ("20.00", "ACS-16 II.D.1.a(1)"),
    ]


def test_a_bare_value_does_not_pass_for_the_tariffs_own():
    book = read('extends = "acs-16"\n[imbalance]\nband_1_mw = 3')
    assert {cited.clause("imbalance.band_1_mw") for cited in (book, book.for_loads)} == {"the area's own setting"}


def test_a_book_may_stand_alone():
    assert read(ACS_16) == ratebook.shipped("acs-16")


def test_a_book_sets_its_own_bands_and_tiers():
    book = "[imbalance]\nband_1_mw = 3\nband_2_percent = 20\n[[penalty.tiers]]\npercent = 0\nmw = 1\nhours = 2"
    records = Records("thermal", book=book, nameplate_mw=1).period("14:00", 100, 75).hours("18:00", 2, 100, 98.5)
    assert (records.portions_mwh(), records.imbalance()["persistent"]) == ((3, 17, 5), "300.00")


def test_a_book_may_stop_at_half_hours():
    records = Records(book="[imbalance]\nshortest_period_minutes = 30").period("14:00", 116, 100, 15)
    assert records.period("14:15", 100, 100, 45).portions_mwh() == (1, 3, 0)


@pytest.mark.parametrize(
    ("month", "usd"), [("2016-02", "12.00"), ("2016-03", "20.00"), ("2016-04", "30.00"), ("2016-05", "12.00")]
)
def test_books_follow_one_another_by_date(month, usd):
    records = Records("load").meter(f"{month}-01T00:00", 100)
    records.books = {f"{cents}.toml": f'extends = "acs-16"\ncapacity.regulation = 0.{cents}' for cents in (20, 30)}
    records.rate_periods = [
        {"effective_from": date(2016, 4, 1), "effective_until": date(2016, 5, 1), "rates": "30.toml"},
        {"effective_from": date(2016, 3, 1), "rates": "20.toml"},
    ]
    assert records.usd(month=month) == {"regulation": usd}


def test_a_book_cannot_start_within_a_month():
    with pytest.raises(ValidationError, match="must be the first of a month, not 2016-03-02"):
        RatePeriod(effective_from=date(2016, 3, 2), rates="acs-16")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[capacity]\nspining = 1", "line 3: unknown key 'spining'; did you mean 'spinning'"),
        ("[capacty]\nspinning = 1", "line 2: unknown key 'capacty'; did you mean 'capacity'"),
        ("[capacity]\nspinning = { vaule = 1 }", "line 3: spinning: unknown key 'vaule'; did you mean 'value'"),
        ('[capacity]\nspinning = { source = "x" }', "line 3: spinning: 'value' is missing"),
        ("[capacity]\nspinning = -1", "line 3: spinning: should be greater than or equal to 0"),
        ("[capacity]\nspinning = nan", "line 3: spinning: write a number"),
        ("[capacity]\nspinning = 0.0000000001", "line 3: spinning: .*9 decimal places"),
        ("[penalty]\ntiers = [{ percent = 1, mw = 1 }]", "line 3: 'hours' is missing"),
        ("[penalty]\ntiers = [{ percent = 1, mw = 1, hour = 1 }]", "line 3: unknown key 'hour'; did you mean 'hours'"),
        ("[imbalance]\nband_1_mw = 10.001", "line 2: imbalance: band_2_percent and band_2_mw cannot be below"),
        ('[imbalance]\nno_band_3_for = ["sun"]', "line 3: no_band_3_for: should be 'thermal'"),
        ("[intentional]\napplies = 1", "line 3: applies: should be true or false"),
        ("[adjustments]\nddc_percent = 100.1", "line 3: ddc_percent: should be less than or equal to 100"),
        ("capacity = 3", "line 2: capacity: should be a table"),
    ],
)
def test_a_bad_key_is_named_with_its_line(text, message):
    with pytest.raises(InputError, match=f"own.toml, {message}"):
        read(f'extends = "acs-16"\n{text}')


@pytest.mark.parametrize(
    ("left_out", "key"), [(r"spinning_default = .*", "spinning_default"), (r"title = .*", "title")]
)
def test_a_missing_key_is_named(left_out, key):
    with pytest.raises(InputError, match=f"'{key}' is missing"):
        read(re.sub(left_out, "", ACS_16))


def test_only_a_shipped_book_can_be_extended():
    with pytest.raises(InputError, match="line 1: unknown rate book 'acs16'; did you mean 'acs-16'"):
        read('extends = "acs16"')


@pytest.mark.parametrize("month", ["2015-09", "2017-10"])
def test_with_no_book_named_a_month_outside_acs_16_is_refused_with_the_line_to_add(month):
    with pytest.raises(InputError, match=f'no rate book for {month}.*rates = "acs-16"'):
        Records(rates=None).month(month)


@pytest.mark.parametrize("month", ["2015-10", "2017-09"])
def test_within_its_dates_it_need_not_be_named(month):
    assert Records(rates=None).document(month)["rates"] == "BPA ACS-16"


def test_a_book_that_is_named_applies_to_any_date_and_the_statement_says_so():
    assert Records().document("2026-01")["rates"] == "BPA ACS-16, whose own dates run from 2015-10-01 to 2017-09-30"
