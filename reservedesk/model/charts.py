"""Charts as data. Their times are seconds from the chart's start."""

from reservedesk.model.results import Instant, Result

Stroke = list[tuple[float, float]]
"""The points of an unbroken piece of a line: seconds, and the value then."""


class ChartLine(Result):
    """One named line. Its `role` chooses how it is drawn, and nothing is drawn between its strokes."""

    name: str
    role: str
    strokes: list[Stroke]


class ChartMark(Result):
    """A labelled instant, such as the deadline."""

    label: str
    at_s: float


class ChartBand(Result):
    """A shaded stretch of time, such as a gap in the samples."""

    kind: str
    start_s: float
    end_s: float


class Chart(Result):
    """Lines against time."""

    title: str
    unit: str = "MW"
    start: Instant
    end: Instant
    lines: list[ChartLine]
    marks: list[ChartMark]
    bands: list[ChartBand]
