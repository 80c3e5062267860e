from datetime import date
from fractions import Fraction

from hypothesis import given, settings
from hypothesis import strategies as st

from reservedesk.reports.statements.publishing import published
from tests.settlement.months import Records, explained, later, on

quick = settings(derandomize=True, database=None, deadline=None, max_examples=15)
START, HOURS = on(9, "20:00"), 6
kinds = st.sampled_from(["thermal", "hydro", "wind", "solar", "load"])
powers = st.decimals(-50, 400, places=9) | st.integers(-100, 100).map(lambda number: number * 10_000)
prices = st.decimals(-50, 2000, places=2)
lengths = st.sampled_from([15, 30, 60])
conditions = st.sampled_from(["spill", "curtailment", "oversupply", "waiver", "pattern", "intentional", "frequency"])


@st.composite
def months(draw):
    """Six hours across a midnight at which the plant changes hands, with holes, conditions and a contingency."""
    book = draw(st.sampled_from([{}, {"rates": "draft-2002"}, {"book": "[adjustments]\ncrac_percent = 3.3"}]))
    records = Records(draw(kinds), **book).change(date(2016, 3, 10), customer="vale")
    for hour in range(HOURS):
        start_ms, minutes = later(START, 60 * hour), draw(lengths)
        records.price(start_ms, draw(prices)).owe(start_ms, customer="ridge", load_mw=abs(draw(powers)))
        records.schedule(start_ms, 7, tag="firm", payback_mw=draw(st.integers(-3, 3)))
        records.schedule(start_ms, draw(powers), minutes, reference_mw=draw(st.none() | powers))
        records.reads(start_ms, [draw(powers), draw(powers), draw(powers | st.none())] * 4)
        records.meter(later(START, 60 * (HOURS + hour)), mwh=draw(powers))
    for kind in draw(st.lists(conditions, max_size=3)):
        start_ms = later(START, draw(st.integers(0, 60 * HOURS)))
        records.condition(kind, start_ms, later(start_ms, draw(st.integers(1, 120))))
    return records.trip(later(START, 70), plant="plant") if draw(st.booleans()) else records


@quick
@given(kinds, st.lists(st.tuples(powers, powers, lengths), min_size=1, max_size=2))
def test_the_bands_sum_to_the_deviation(kind, periods):
    records, deviation_mwh = Records(kind, nameplate_mw=1_000_000), Fraction(0)
    for hour, (scheduled_mw, metered_mw, minutes) in enumerate(periods):
        records.period(later(START, 60 * hour), scheduled_mw, metered_mw, minutes)
        deviation_mwh += (Fraction(scheduled_mw) - Fraction(metered_mw)) * minutes / 60
    assert sum(records.portions_mwh()) == (-deviation_mwh if kind == "load" else deviation_mwh)


@quick
@given(months())
def test_steps_sum_to_their_line_and_lines_to_their_statement(records):
    month = records.month()
    whole = published(explained(month.statement(with_periods=True)))
    assert whole.total_usd == sum(line.amount_usd for line in whole.lines)
    for heading in whole.statements:
        own = month.statement([heading.customer])
        assert heading.total_usd == sum(line.amount_usd for line in own.lines)
        assert published(own).statements == [heading]


@quick
@given(months(), st.randoms(use_true_random=False))
def test_row_order_changes_nothing(records, random):
    before = published(records.month().statement())
    for rows in (*records.rows.values(), records.plants):
        random.shuffle(rows)
    assert published(records.month().statement()) == before
