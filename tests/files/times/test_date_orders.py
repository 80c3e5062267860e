"""Day first or month first, and dates that a spreadsheet has damaged."""

import pytest

from tests.files.scratch import HOUR, local, meters, ms, steps, utc


@pytest.mark.parametrize(("proof", "day", "said"), [("13/04/2016", "04-03", "day"), ("04/13/2016", "03-04", "month")])
def test_one_date_anywhere_in_the_file_decides_the_order(scratch, proof, day, said):
    scratch.read(meters=meters("start (UTC)", ["03/04/2016 10:00", f"{proof} 10:00"]))
    assert scratch.starts() == [utc(f"2016-{day} 10:00"), utc("2016-04-13 10:00")]
    assert f"dates are {said} first, as '{proof} 10:00' shows" in scratch.assumed


def test_days_that_run_on_into_each_other_decide_it(scratch):
    moments = steps("2016-04-03 07:00", 48)
    assert scratch.read(meters=meters("start", [local(at, "%d/%m/%Y %H:%M") for at in moments])).starts() == moments
    assert "day first, since only then does each day run on" in scratch.assumed


def test_so_do_days_of_hours_ending(scratch):
    scratch.read(meters=meters("date,HE", [f"0{day}/04/2016,{hour}" for day in (3, 4) for hour in range(1, 25)]))
    assert scratch.starts() == steps("2016-04-03 07:00", 48)


def test_the_tables_other_files_come_before_the_zone(scratch):
    scratch.read(
        meters_1=meters("start (UTC)", ["03/04/2016 10:00"]), meters_2=meters("start (UTC)", ["13/04/2016 10:00"])
    )
    assert scratch.starts() == [utc("2016-04-03 10:00"), utc("2016-04-13 10:00")]
    assert "day first, as in the table's other files" in scratch.assumed


@pytest.mark.parametrize(
    ("zone", "day", "said"), [("America/Denver", "03-04", "month"), ("Europe/London", "04-03", "day")]
)
def test_the_zone_decides_last_and_with_a_warning(scratch, zone, day, said):
    scratch.zone = zone
    assert scratch.read(meters=meters("start (UTC)", ["03/04/2016 10:00"])).starts() == [utc(f"2016-{day} 10:00")]
    assert any(f"{said} first, as is usual in {zone}" in warning for warning in scratch.warnings)


def test_utc_has_no_custom_to_decide_by(scratch):
    scratch.zone = "UTC"
    assert "line 2: nothing says whether" in scratch.refusal(meters=meters("start", ["03/04/2016 10:00"]))


def test_two_orders_in_one_file_are_refused(scratch):
    said = scratch.refusal(meters=meters("start", ["04/13/2016 10:00", "14/04/2016 10:00"]))
    assert "line 3: the dates are in two orders, as in '04/13/2016 10:00' and '14/04/2016 10:00'" in said


def test_two_orders_in_two_columns_are_refused_at_the_line_of_the_second(scratch):
    text = "start,end\n04/01/2016 10:00,04/01/2016 11:00\n04/13/2016 10:00,14/04/2016 10:00\n"
    assert "line 3: the dates are in two orders" in scratch.refusal(outages=text)


@pytest.mark.parametrize(
    ("kept", "damaged"),
    [
        pytest.param("%m/%d/%y %H:%M", "20%m-%d-%y %H:%M", id="rotated"),
        pytest.param("%m/%d/%Y %H:%M", "%Y-%d-%m %H:%M", id="swapped"),
        pytest.param("%d/%m/%Y %H:%M", "%Y-%d-%m %H:%M:%S", id="swapped-from-day-first"),
    ],
)
def test_days_1_to_12_in_another_order_are_refused_as_damage(scratch, kept, damaged):
    moments = steps("2015-07-01 12:00", 31, 24 * HOUR)
    said = scratch.refusal(meters=meters("start", [local(at, damaged if at.day <= 12 else kept) for at in moments]))
    assert "line 2: a spreadsheet has damaged the dates" in said
    assert "was probably 2015-07-01" in said


def test_two_sound_forms_in_one_file_are_not_damage(scratch):
    moments = steps("2015-07-01 12:00", 31, 24 * HOUR)
    texts = [local(at, "%Y-%m-%d %H:%M" if at.day <= 12 else "%m/%d/%Y %H:%M") for at in moments]
    assert scratch.read(meters=meters("start", texts)).starts() == moments


def test_a_short_year_that_comes_first_is_not_taken_for_the_day(scratch):
    texts = [local(at, "%y-%m-%d %H:%M") for at in steps("2016-04-03 07:00", 48)]
    assert "seems to start with its year" in scratch.refusal(meters=meters("start", texts))


@pytest.mark.parametrize(
    ("written", "day"), [("12/04/2016", "04-12"), ("04/12/2016", "04-12"), ("01/02/2016", "01-02")]
)
def test_another_tables_order_holds_for_dates_that_then_fall_among_its_own(scratch, written, day):
    reads = meters("start (UTC)", ["12/04/2016 10:00", "13/04/2016 10:00"])
    scratch.read(meters=reads, prices=f"start (UTC),price\n{written} 10:00,3\n")
    assert scratch.records("prices")[0].start_ms == ms(utc(f"2016-{day} 10:00"))
    assert "the file does not say" in scratch.warnings[0]
