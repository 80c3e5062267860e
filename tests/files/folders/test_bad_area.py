"""A bad `area.toml` is refused with its line and the cause."""

import pytest

from reservedesk.files.folders.folder import read_folder
from tariff.errors import InputError

AREA = """name = "Columbia"

[[suppliers]]
id = "mill"
services = ["spinning"]
customers = ["mill-pud"]

[[resources]]
id = "mill-1"
supplier = "mill"
kind = "generator"

[[resources]]
id = "mill-2"
supplier = "mill"
kind = "load"
"""
NAME, END = 'name = "Columbia"', 'kind = "load"'
RIVAL = '\n[[suppliers]]\nid = "basin"\nservices = ["spinning"]\ncustomers = ["mill-pud"]'
PLANT = '\n[[plants]]\nid = "{}"\ncustomer = "ridge"\nkind = "thermal"'

CHANGES = {
    ", line 1: not valid TOML: a value is missing, or is text with no quotes": (NAME, "name = Columbia"),
    ": not valid TOML: its brackets are nested too deeply": (NAME, "name = " + "[" * 5000),
    ", line 1: unknown key 'time_zone'; did you mean 'timezone'?": (NAME, 'time_zone = "UTC"'),
    ", line 1: timezone: unknown time zone 'Pacific'": (NAME, 'timezone = "Pacific"'),
    ", line 1: timezone: unknown time zone 'PST'; did you mean 'America/Los_Angeles'?": (NAME, 'timezone = "PST"'),
    ", line 1: unknown rule book 'wecc'": (NAME, 'rules = "wecc"'),
    ", line 1: rules: 'a\\x00.toml' holds a control character": (NAME, 'rules = "a\\u0000.toml"'),
    ", line 1: name: '\\x1b[2J' holds a control character": (NAME, 'name = "\\u001b[2J"'),
    ", line 1: largest_contingency_mw: should be greater than or equal to 0": (NAME, "largest_contingency_mw = -1"),
    ", line 1: largest_contingency_mw: write a number": (NAME, "largest_contingency_mw = nan"),
    ", line 3: suppliers: should be a list": ("[[suppliers]]", "[suppliers]"),
    ", line 4: id: 'mill#1' names the supplier's MQTT topics": ('id = "mill"', 'id = "mill#1"'),
    ", line 5: services: should be 'spinning' or 'supplemental'": ("spinning", "spin"),
    ", line 5: services must hold": ('["spinning"]', "[]"),
    ", line 6: suspended_from: write a date": ('customers = ["mill-pud"]', 'suspended_from = "5/1/2016"'),
    ", line 10: unknown supplier 'mill'; did you mean 'mills'?": ('id = "mill"', 'id = "mills"'),
    ", line 13: 'kind' is missing": (END, ""),
    ", line 14: 'mill-1' is listed twice": ("mill-2", "mill-1"),
    ", line 9: 'mill-1' cannot change supplier or kind": ('"mill-2"', '"mill-1"\neffective_from = 2016-01-01'),
    ", line 16: kind: should be 'generator', 'load' or 'system'": (END, 'kind = "battery"'),
    ", line 18: effective_until must be after": (
        END,
        f"{END}\neffective_from = 2016-01-01\neffective_until = 2016-01-01",
    ),
    ", line 18: the id 'provider' is reserved": (END, END + PLANT.format("provider")),
    ", line 18: 'mill' is a supplier's id": (END, END + PLANT.format("mill")),
    ", line 20: 'mill-pud' already gets that service from 'mill' (OR B.2)": (END, END + RIVAL),
    ", line 19: end must be after start": (
        END,
        f"{END}\n[export]\nstart = 2016-03-02T00:00:00Z\nend = 2016-03-01T00:00:00Z",
    ),
}


def refusal(folder, text):
    (folder / "area.toml").write_text(text)
    with pytest.raises(InputError) as raised:
        read_folder(folder)
    return str(raised.value)


@pytest.mark.parametrize("message", CHANGES)
def test_a_bad_area_names_its_line_and_cause(tmp_path, message):
    assert f"area.toml{message}" in refusal(tmp_path, AREA.replace(*CHANGES[message]))


@pytest.mark.parametrize("number", ["1e-99999999", "1e99999999999999999999", pytest.param("1" * 5000, id="long")])
def test_a_number_beyond_all_reason_is_refused(tmp_path, number):
    assert "far too large or too small" in refusal(tmp_path, f"largest_contingency_mw = {number}")


def test_a_missing_or_bad_rule_book_is_named(tmp_path):
    assert "ours.toml: there is no such file" in refusal(tmp_path, 'rules = "ours.toml"')
    (tmp_path / "ours.toml").write_text('extends = "bal-002-wecc-2"\n[recovery]\ntarget = 0')
    assert "ours.toml, line 3: target: should be" in refusal(tmp_path, 'rules = "ours.toml"')


def test_two_suppliers_may_each_supply_one_half_of_a_customer(tmp_path):
    (tmp_path / "area.toml").write_text(AREA + RIVAL.replace("spinning", "supplemental"))
    assert list(read_folder(tmp_path).registry.area.suppliers) == ["basin", "mill"]
