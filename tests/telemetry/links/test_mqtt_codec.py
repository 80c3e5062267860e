import json

import pytest

from telemetry.links.mqtt import MAX_FRAME_BYTES
from telemetry.links.mqtt_codec import encode_receipt, encode_setpoints
from telemetry.samples.blocks import MISSING
from telemetry.samples.messages import Frame, Refusal
from telemetry.samples.series import BAD
from tests.builders import CALENDAR, Case, Link, at, decode_frame, reading, utc


def payload(*readings, **fields):
    return json.dumps({"seq": 41, "time": utc("14:10"), "resources": readings or [reading()], **fields}).encode()


def decode(content):
    return decode_frame(content, "mill", ("mill-1", "mill-2"), CALENDAR, at("14:10"))


def test_a_frame_becomes_samples_in_kilowatts():
    frame = decode(payload(reading("mill-2", 100.0005, ace_mw=-1.0005), ems="down", setpoint_seq=6, hydro_mw=12.5))
    (row,) = frame.samples.rows
    assert (frame.seq, frame.time_ms, frame.ems_down, frame.setpoint_seq) == (41, at("14:10"), True, 6)
    assert (frame.samples.names[row["name"]], row["power_kw"], row["ace_kw"]) == ("mill-2", 100_001, -1001)
    assert row["min_kw"] == MISSING
    assert frame.totals.rows["hydro_kw"].tolist() == [12_500]


def test_a_null_reading_is_bad_quality_and_never_zero():
    (row,) = decode(payload(reading(mw=None))).samples.rows
    assert (row["power_kw"], row["quality"]) == (MISSING, BAD)


@pytest.mark.parametrize(
    "content",
    [
        pytest.param(payload(reading(hertz=60), vendor="x"), id="unknown-fields"),
        pytest.param(payload(time=utc("14:11")), id="60-s-ahead"),
        pytest.param(payload(time=utc("02:00")), id="backfill"),
        pytest.param(payload(resources=[]), id="no-resources"),
        pytest.param(payload().ljust(MAX_FRAME_BYTES), id="at-the-size-limit"),
    ],
)
def test_a_frame_within_the_limits_is_taken(content):
    assert isinstance(decode(content), Frame)


REFUSED = {
    "in the future: over 60 s ahead": payload(time=utc("14:11:00.001")),
    "outside the years": payload(time="1970-01-01T00:00:00Z"),
    "happens twice": payload(time="2015-11-01T01:30:00"),
    "at `time`": payload(time="noon"),
    "unknown resource 'mil-1'; did you mean 'mill-1'?": payload(reading("mil-1")),
    "unknown resource 'falls-9'": payload(reading("falls-9")),
    "'mill-1' is listed twice": payload(reading(), reading()),
    "mw is NaN, not a finite number": payload(reading(mw=float("nan"))),
    "max_mw is -Infinity": payload(reading(max_mw=float("-inf"))),
    "out of range": payload(reading(mw=7)).replace(b": 7,", b": 1e999,"),
    "mw 2e+06, outside the range": payload(reading(mw=2e6)),
    "participation -0.1, outside the range": payload(reading(participation=-0.1)),
    "mw -9999, which looks like a marker for a missing value": payload(reading(mw=-9999)),
    "at `resources[0].mw`": payload(reading(mw="100")),
    "at `resources[0].quality`": payload(reading(quality="fine")),
    "missing required field `basepoint_mw`": payload({"resource": "mill-1", "mw": 1}),
    "truncated": payload()[:-5],
    "malformed frame": payload().replace(b"mill-1", b"\xff"),
    "over the limit of 262,144 bytes": payload().ljust(MAX_FRAME_BYTES + 1),
}


@pytest.mark.parametrize("reason", REFUSED)
def test_a_refusal_gives_its_reason_and_the_frames_seq(reason):
    refusal = decode(REFUSED[reason])
    assert refusal.seq == 41
    assert reason in refusal.reason


@pytest.mark.parametrize("content", [b"", b"\xff\xfe", b"[]", b"{}", payload(seq=-1), payload(seq=2**53 + 1)])
def test_a_frame_with_no_usable_seq_is_refused_without_one(content):
    refusal = decode(content)
    assert refusal.seq is None
    assert refusal.reason.startswith("malformed frame")


def test_a_refusal_never_takes_a_readings_own_seq_for_the_frames():
    content = json.dumps({"resources": [reading("falls-9", seq=7)], "time": utc("14:10"), "seq": 41})
    assert decode(content.encode()).seq == 41


def test_a_receipt_has_the_published_form():
    receipt = json.loads(encode_receipt([41, 42], [Refusal(43, "why")]))
    assert receipt == {"stored": [41, 42], "refused": [{"seq": 43, "reason": "why"}]}


def test_setpoints_have_the_published_form():
    link = Link(Case().trip())
    link.hear("14:10")
    assert json.loads(encode_setpoints(link.send("14:10:03"))) == {
        "epoch": 1,
        "seq": 1,
        "time": "2016-03-01T22:10:03Z",
        "expires": "2016-03-01T22:10:33Z",
        "verified": True,
        "requirement_mw": 30.0,
        "next_hour_requirement_mw": 30.0,
        "allocation_ratio": 0.05,
        "deployment_mw": 6.0,
        "ends_at": "2016-03-01T23:00:00Z",
        "resources": [{"resource": "mill-1", "share_mw": 6.0, "setpoint_mw": 106.0}],
    }
