"""Reading a scenario's TOML."""

import pytest

from simulators.scenario import read_scenario
from tariff.errors import InputError
from tariff.toml_files import TomlFile

FLEET = """[[suppliers]]
id = "mesa"
[[suppliers.resources]]
id = "gt"
model = "gas_turbine"
max_mw = 85
"""
EVENT = '[[events]]\nid = "trip-1"\nat_minute = 1\nkind = "contingency"\nmw = 400\n'


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("ramp = 3", "line 7: unknown key 'ramp'"),
        ("basepoint_mw = 90", "line 7: basepoint_mw must lie between"),
        (FLEET, "line 8: the supplier 'mesa' is listed twice"),
        (FLEET.split("\n", 2)[2], "line 8: the resource 'gt' is listed twice"),
        ('[[faults]]\nkind = "late"\nsupplier = "mesa"', "line 8: kind: should be 'slow'"),
        ('[[faults]]\nkind = "dead"\nsupplier = "messa"', "line 9: unknown supplier 'messa'; did you mean 'mesa'"),
        ('[[faults]]\nkind = "dead"\nsupplier = "mesa"\nresource = "x"', "line 10: unknown resource 'x'"),
        ('[[faults]]\nkind = "slow"\nsupplier = "mesa"\namount = 5', "line 10: the amount of a slow fault"),
        (EVENT, "line 7: a contingency must name its plant"),
        (f'{EVENT}plant = "coal-1"\n' * 2, "line 14: the event 'trip-1' is listed twice"),
    ],
)
def test_a_bad_scenario_is_refused_with_its_line(more, message):
    with pytest.raises(InputError, match=f"scenario.toml, {message}"):
        read_scenario(TomlFile("scenario.toml", FLEET + more))
