"""The manual's lists are whole."""

import pytest

from settlement.lines import Charge
from telemetry.alarms.kinds import AlarmKind
from tests.paths import ROOT


@pytest.mark.parametrize(("names", "page"), [(Charge, "settlement/charges.md"), (AlarmKind, "dispatchers/alarms.md")])
def test_every_charge_and_alarm_has_a_row_on_its_page(names, page):
    lines = (ROOT / "docs" / page).read_text(encoding="utf-8").splitlines()
    first_cells = "".join(line.split("|")[1] for line in lines if line.startswith("|"))
    assert [name for name in names if f"`{name}`" not in first_cells] == []
