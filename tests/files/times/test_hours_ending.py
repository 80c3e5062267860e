"""Periods labelled by their end. In 2016 Pacific clocks went forward on 13 March and back on 6 November."""

import random

import pytest

from tests.files.scratch import MINUTE, lines, local, meters, steps

PLAIN, SPRING, AUTUMN = "2016-03-01", "2016-03-13", "2016-11-06"
MIDNIGHTS = {PLAIN: f"{PLAIN} 08:00", SPRING: f"{SPRING} 08:00", AUTUMN: f"{AUTUMN} 07:00"}
LATER = list(range(4, 25))


def day_of(day, hours, heading="Date,Hour Ending"):
    return lines(f"{heading},plant,mw", ((day, hour, "a", number) for number, hour in enumerate(hours)))


@pytest.mark.parametrize(
    ("day", "hours"),
    [
        pytest.param(PLAIN, [1, 2, 3, *LATER], id="1-24"),
        pytest.param(PLAIN, [f"{hour:02}:00" for hour in range(1, 25)], id="01:00-24:00"),
        pytest.param(PLAIN, [f"HE{hour:02}" for hour in range(1, 25)], id="HE01"),
        pytest.param(PLAIN, [100 * hour for hour in range(1, 25)], id="100-2400"),
        pytest.param(SPRING, [1, 2, *LATER], id="1,2,4"),
        pytest.param(SPRING, [1, 3, *LATER], id="1,3,4"),
        pytest.param(SPRING, range(1, 24), id="1-23"),
        pytest.param(AUTUMN, range(1, 26), id="1-25"),
        pytest.param(AUTUMN, [1, 2, 25, 3, *LATER], id="1,2,25,3"),
        pytest.param(AUTUMN, ["01", "02", "02*", "03", *LATER], id="02*"),
        pytest.param(AUTUMN, [1, 2, "2X", 3, *LATER], id="2X"),
        pytest.param(AUTUMN, [1, 2, 2, 3, *LATER], id="1,2,2,3"),
        pytest.param(AUTUMN, [1, 1, 2, 3, *LATER], id="1,1,2,3"),
    ],
)
@pytest.mark.parametrize("direction", [1, -1], ids=["oldest-first", "newest-first"])
def test_a_day_of_numbered_hours(scratch, day, hours, direction):
    scratch.read(meters=day_of(day, list(hours)[::direction]))
    assert scratch.starts() == steps(MIDNIGHTS[day], len(hours))[::direction]


def test_a_flag_may_mark_the_repeated_hour_in_any_order_of_rows(scratch):
    hours = ["02:00,Y", "03:00,N", "01:00,N", "02:00,N"]
    scratch.read(meters=day_of(AUTUMN, hours, "Delivery Date,Hour Ending,DSTFlag"))
    assert scratch.starts() == [steps(MIDNIGHTS[AUTUMN], 4)[index] for index in (2, 3, 0, 1)]


@pytest.mark.parametrize(("heading", "first"), [("Hour", 1), ("Hour", 0), ("Hour Beginning", 0)])
def test_a_column_named_only_hour_is_told_by_its_numbers(scratch, heading, first):
    scratch.read(meters=day_of(PLAIN, range(first, first + 24), f"Date,{heading}"))
    assert scratch.starts() == steps(MIDNIGHTS[PLAIN], 24)


def test_a_spring_row_with_no_values_for_the_missing_hour_is_skipped(scratch):
    rows = [(SPRING, hour, "a", "" if hour == 3 else hour) for hour in range(1, 25)]
    assert scratch.read(meters=lines("Date,HE,plant,mw", rows)).starts() == steps(MIDNIGHTS[SPRING], 23)
    assert "1 row with no values, for an hour that the day does not have" in scratch.skipped


@pytest.mark.parametrize(
    ("day", "hours", "cause"),
    [
        (SPRING, range(1, 25), "line 4: start: '2016-03-13 3' does not exist"),
        (AUTUMN, range(1, 25), "24 hours for a day of 25"),
        (PLAIN, range(1, 26), "line 26: start: '2016-03-01 25' is past the end of its day"),
        (PLAIN, [1, 2, "2*"], "the clocks do not repeat it"),
        (AUTUMN, [1, 2, 3, "3*"], "the clocks do not repeat it"),
        (AUTUMN, random.Random(1).sample(range(1, 26), 25), "could be its day's last hour or the one"),
    ],
)
def test_hours_that_do_not_fit_their_day_are_refused(scratch, day, hours, cause):
    assert cause in scratch.refusal(meters=day_of(day, hours))


def test_part_of_a_day_under_hour_does_not_say_which_end_is_meant(scratch):
    assert "starts or ends then" in scratch.refusal(meters=day_of(PLAIN, [7, 8, 9], "Date,Hour"))


def test_quarter_hours_up_to_24_00_under_a_plain_heading_are_not_taken_as_starts(scratch):
    times = [f"{PLAIN},{quarter // 4}:{quarter % 4 * 15:02}" for quarter in range(1, 97)]
    assert "name its column 'Interval Ending' or 'Start'" in scratch.refusal(meters=meters("Date,Time", times, 15))


def old_time(start, minutes):
    """Label a period by adding its length to its start on the clock's face, so that one ends at 02:00 on any day."""
    hour, minute = divmod(int(local(start, "%H")) * 60 + int(local(start, "%M")) + minutes, 60)
    return f"{local(start, '%Y-%m-%d')} {hour:02}:{minute:02}"


def new_time(start, minutes):
    return local(start + minutes * MINUTE, "%Y-%m-%d %H:%M")


@pytest.mark.parametrize("day", MIDNIGHTS)
@pytest.mark.parametrize("minutes", [5, 15, 60])
@pytest.mark.parametrize("label", [old_time, new_time])
@pytest.mark.parametrize("has_start", [False, True], ids=["end-alone", "start-and-end"])
def test_intervals_by_their_ends(scratch, day, minutes, label, has_start):
    starts = steps(MIDNIGHTS[day], 30 * 60 // minutes, minutes * MINUTE)
    if has_start:
        rows = ((local(at), label(at, minutes), "a", number) for number, at in enumerate(starts))
        scratch.read(meters=lines("start,end,plant,mw", rows))
    else:
        scratch.read(meters=meters("Interval Ending", [label(at, minutes) for at in starts], minutes))
    assert scratch.starts() == starts
    assert {length for _, length in scratch.rows("meters", "minutes")} == {minutes}


def test_a_lone_read_that_ends_on_the_hour_has_its_own_length(scratch):
    assert scratch.read(meters=meters("Interval Ending", [f"{PLAIN} 01:00"], 15)).starts() == steps(f"{PLAIN} 08:45", 1)
