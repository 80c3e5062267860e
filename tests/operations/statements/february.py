"""February 2016, which has just ended when the harness's clock starts. It has 696 hours, each priced at $30.

`town` needs 3 MW of reserves and buys them. Its load is scheduled at 100 MW and takes that, except for 120 MW from
10:00 on Tuesday the 2nd. `gorge` has 10 MW of wind that keeps to its schedule. So `town` owes:

    spinning       1.5 MW × 696 h × $11.40    $11,901.60
    supplemental   1.5 MW × 696 h × $10.45    $10,909.80
    regulation     69,620 MWh × $0.12          $8,354.40
    band 1         2 MWh × $30                    $60.00
    band 2         8 MWh × $30 × 110%            $264.00
    band 3         10 MWh × $30 × 125%           $375.00
                                              $31,864.80

and `gorge` owes 10,000 kW × $1.48 = $14,800.00 for VERBS.
"""

import io
import json
import re
import zipfile
from html import unescape

from typer.testing import CliRunner

from reservedesk.cli import app
from reservedesk.model.audit import AuditStamp
from reservedesk.operations.statements import issuing
from reservedesk.store import Store
from tariff.calendar import PACIFIC, Calendar
from tariff.instants import iso
from tests import harness

CALENDAR = Calendar.named(PACIFIC)
MONTH = "2016-02"
SPAN = CALENDAR.month(MONTH, "month")
NOW_MS = harness.at("14:00")
PLANTS = """plants = [
    { id = "town-load", customer = "town", kind = "load" },
    { id = "gorge-wind", customer = "gorge", kind = "wind", nameplate_mw = 10, scheduling = "uncommitted" },
]
"""
AREA = harness.AREA.partition("plants = ")[0] + PLANTS
ODD_HOUR = "02T10:00"
TOWN = {
    "Spinning reserve": "11901.60",
    "Supplemental reserve": "10909.80",
    "Regulation": "8354.40",
    "Imbalance band 1, heavy load hours": "60.00",
    "Imbalance band 2": "264.00",
    "Imbalance band 3": "375.00",
}
DEARER = 'title = "Dearer"\nextends = "acs-16"\n[capacity]\nspinning = { value = 12.40, source = "Ours, 1.a" }\n'
"""A dollar more for spinning reserve, so $1,044.00 more for `town`."""
RUN = dict.fromkeys(("03T10:00", "03T11:00", "03T12:00"), 130)
"""A persistent deviation. Its 90 MWh pay $100 each, where the bands would make 3 × ($60 + $264 + $750) = $3,222."""


def feb(day_and_time):
    return iso(CALENDAR.parse(f"{MONTH}-{day_and_time}"))


def read(day_and_time, mw, minutes=60, plant="town-load", **cells):
    return {"start": feb(day_and_time), "minutes": minutes, "plant": plant, "mw": mw, **cells}


def tables(reads=None, *, town="town", load="town-load"):
    """`reads` gives some of the load's hours other MW, or with None leaves them out."""
    odd = {feb(time): mw for time, mw in ({ODD_HOUR: 120} | (reads or {})).items()}
    hours, whole = [iso(at_ms) for at_ms in SPAN.hours()], {"start": iso(SPAN.start_ms), "minutes": 696 * 60}
    wind = whole | {"plant": "gorge-wind", "mw": 5}
    return {
        "obligations": [
            {"start": hours[0], "end": iso(SPAN.end_ms), "customer": name, "load_mw": mw, "generation_mw": 0}
            for name, mw in ((town, 100), ("gorge", 0))
        ],
        "prices": [{"start": hour, "price": 30} for hour in hours],
        "schedules": [whole | {"plant": load, "mw": 100}, wind | {"reference_mw": 5}],
        "meters": [wind]
        + [{"start": hour, "minutes": 60, "plant": load, "mw": mw} for hour in hours if (mw := odd.get(hour, 100))],
    }


def site_of(root, reads=None, area=AREA):
    return harness.Site.prepared(root, area, **tables(reads))


def correct(site, **rows):
    return site.load(AREA, correction=True, **rows)


def issue(site, customers=None, reason=None, *, now_ms=NOW_MS, **options):
    with Store(site.location) as store:
        stamp = AuditStamp(now_ms, "ana", "statement.issue")
        return [heading.to_dict() for heading in issuing.issue(store, MONTH, customers, reason, stamp, **options)]


def command(*arguments):
    """Run a command in this process, which saves a second each time. Bad input is raised."""
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False, env={"COLUMNS": "200"})
    assert result.exit_code == 0, result.output
    return result


def answer(name, *arguments, month=MONTH):
    return json.loads(command(name, *arguments, "--month", month, "--json").stdout)


def amounts(statement, customer="town"):
    return {line["description"]: line["amount_usd"] for line in statement["lines"] if line["customer"] == customer}


def differences(items):
    return [(item["party"], item["charge"], item["difference_usd"]) for item in items]


def workbook(content):
    """Return each sheet's rows of filled cells: text as `str` and numbers as `float`. None may hold a formula."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = re.findall(r'<sheet name="([^"]+)"', archive.read("xl/workbook.xml").decode())
        sheets = [archive.read(f"xl/worksheets/sheet{number}.xml").decode() for number in range(1, len(names) + 1)]
    assert not any("<f>" in sheet for sheet in sheets)
    return {
        name: [
            [float(number) if number else unescape(text) for number, text in re.findall(r"<v>(.*?)<|<t>(.*?)<", row)]
            for row in re.findall(r"<row.*?</row>", sheet)
        ]
        for name, sheet in zip(names, sheets, strict=True)
    }
