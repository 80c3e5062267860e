"""Made-up areas: studied in memory, or written as a table and studied through the command line."""

import json
from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl

from reservedesk.files.layouts.pairs import PairColumn
from reservedesk.studies.rates.study import study_rates
from reservedesk.studies.reserves.columns import SeriesColumn, StudyColumns
from reservedesk.studies.reserves.request import read_request
from reservedesk.studies.reserves.study import study_reserves
from tariff.instants import MINUTE_MS, to_ms
from tests.cli.commands import reservedesk

START = datetime(2016, 1, 4, 8, tzinfo=UTC)  # Midnight, Pacific.
DAY = 1440
COMPONENTS = ("regulation", "following", "imbalance")
Z = 2.807
"""The normal distribution's 99.75th percentile."""


def minutes(days):
    return np.arange(days * DAY)


def noise(days, sigma, seed):
    return np.random.default_rng(seed).normal(0, sigma, days * DAY)


def write(path, *, step=1, start=START, keep=slice(None), **columns):
    """A column `wind` is its actual MW, and `wind_schedule` its schedule. NaN is an empty cell."""
    count = max(np.size(values) for values in columns.values())
    last = start + timedelta(minutes=step * (count - 1))
    table = {"time": pl.datetime_range(start, last, f"{step}m", eager=True).dt.to_string("%Y-%m-%dT%H:%M:%SZ")}
    for name, values in columns.items():
        heading = f"{name}_mw" if name.endswith("_schedule") else f"{name}_actual_mw"
        table[heading] = pl.Series(np.broadcast_to(np.round(values, 6), count).astype(float), nan_to_null=True)
    pl.DataFrame(table)[np.arange(count)[keep]].write_csv(path)
    return path


def area(*, step=1, start=START, **columns):
    """Return the readings of the table that `write` would write."""
    count, readings = max(np.size(values) for values in columns.values()), {}
    at_ms = to_ms(start) + np.arange(count) * step * MINUTE_MS
    for name, values in columns.items():
        mw = np.broadcast_to(np.round(values, 6), count).astype(float)
        tag = PairColumn(name.removesuffix("_schedule"), "schedule" if name.endswith("_schedule") else "actual")
        readings[tag] = SeriesColumn(at_ms[~np.isnan(mw)], mw[~np.isnan(mw)], "memory", str)
    return StudyColumns(readings, is_bpa=False)


def sized(columns, **options):
    """Return the JSON of an `area`'s study."""
    return study_reserves(columns, read_request([], **options))[0].to_dict()


def study(*arguments):
    return json.loads(reservedesk("study", "reserves", *arguments, "--json").stdout)


def rates(inputs=None, **files):
    return study_rates(inputs, **files).to_dict()


def refusal(*arguments):
    """Return the error that a command prints, without any warnings before it."""
    return reservedesk("study", *arguments, status=2).stderr.partition("error: ")[2]


def pair(need):
    return need["inc_mw"], need["dec_mw"]


def noted(found, text):
    return any(text in note for note in found["notes"])
