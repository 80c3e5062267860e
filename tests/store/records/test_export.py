"""Writing the store out as a records folder, which must score as the store does."""

import pytest

from reservedesk.store.records import registry
from tariff.errors import ConflictError, InputError
from tariff.instants import Span
from tests.harness import AREA, Site, at, obligations, score_folder, telemetry, utc, write_folder
from tests.store.copies import copy_store

pytestmark = pytest.mark.both_databases

UNSTATED = {"participation": None, "max_mw": None, "spin_mw": None}
IDLE = {"falls-1": UNSTATED, "falls-2": UNSTATED}
DELIVERING = {"falls-1": UNSTATED | {"mw": 112}, "falls-2": UNSTATED | {"mw": 58}}
OWN_RULES = 'extends = "bal-002-wecc-2"\ntitle = "Ours"\n[requirement]\nload_percent = 6\n'


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """Cascade states its factors and limits once, at 11:00. The second trip runs from 16:40 into the next hour."""
    trip = {"kind": "contingency", "mw": 400, "plant": "coal-1"}
    return write_folder(
        tmp_path_factory.mktemp("source"),
        obligations=obligations(),
        events=[
            trip | {"id": "trip-1", "time": utc("14:10"), "end": utc("14:25")},
            {"id": "test-1", "time": utc("15:05"), "kind": "test", "mw": 10, "supplier": "mill"},
            trip | {"id": "trip-2", "time": utc("16:40")},
        ],
        amendments=[{"event": "test-1", "time": utc("15:06"), "mw": 8}],
        prices=[{"start": utc(f"{hour}:00"), "price": 30} for hour in range(14, 18)],
        telemetry=telemetry("cascade", "11:00", "11:00:01")
        + telemetry("cascade", "14:00", "16:41", IDLE, every_s=30)
        + telemetry("cascade", "16:41", "18:00", DELIVERING, every_s=30)
        + telemetry("mill", "14:00", "18:00", every_s=30),
    )


@pytest.fixture(scope="module")
def whole(source):
    return score_folder(source)


@pytest.fixture(scope="module")
def loaded_once(source, tmp_path_factory):
    (site := Site(tmp_path_factory.mktemp("loaded"))).load_folder(source)
    return site


@pytest.fixture
def loaded(loaded_once, blank):
    return copy_store(loaded_once, blank)


def test_an_export_scores_as_the_imported_folder_did(whole, loaded):
    assert {item["verdict"] for item in whole["deployments"]} == {"pass", "fail"}
    assert score_folder(loaded.export()) == whole


def test_an_export_imports_into_its_own_store_as_nothing_new(loaded):
    assert not any(tally.added or tally.revised for tally in loaded.load_folder(loaded.export()).values())


@pytest.fixture(scope="module")
def one_trip_once(tmp_path_factory):
    """Factors and limits are stated only at 11:00, and there is a trip at 16:40."""
    site = Site(tmp_path_factory.mktemp("one_trip"))
    site.load(
        obligations=obligations(),
        events=[{"id": "trip-2", "time": utc("16:40"), "kind": "contingency", "plant": "coal-1", "mw": 400}],
        telemetry=telemetry("cascade", "11:00", "11:00:01")
        + telemetry("cascade", "14:00", "16:41", IDLE, every_s=30)
        + telemetry("cascade", "16:41", "18:00", DELIVERING, every_s=30),
    )
    return site


@pytest.fixture
def one_trip(one_trip_once, blank):
    return copy_store(one_trip_once, blank)


def test_a_span_is_widened_to_whole_events_with_their_baselines_and_keeps_factors_from_hours_before(one_trip):
    whole, part = score_folder(one_trip.export()), score_folder(one_trip.export(Span(at("17:10"), at("17:20"))))
    assert (part["deployments"], part["hours"][0]["start"]) == (whole["deployments"], utc("15:00"))
    assert [(item["share_mw"], item["swing_mw"]) for item in part["deployments"][0]["resources"]] == [(12, 0), (8, 0)]


def test_an_hour_alone_keeps_limits_from_hours_before(one_trip):
    part = score_folder(one_trip.export(Span(at("14:00"), at("15:00")), "cascade"))
    ((hour,),) = [run["details"] for run in part["hours"]]
    assert (hour["start"], hour["held_mw"], hour["spinning_mw"]) == (utc("14:00"), 60, 60)


@pytest.mark.parametrize("supplier", ["cascade", "mill"])
def test_a_suppliers_export_scores_the_same_for_that_supplier(whole, loaded, supplier):
    part = score_folder(loaded.export(supplier=supplier))
    for section in ("deployments", "hours", "strikes", "standing"):
        assert part[section] == [item for item in whole[section] if item["supplier"] == supplier]
    ours, theirs = ([line for line in item["reserve_energy"] if line["party"] == supplier] for item in (whole, part))
    assert ours == theirs


def test_a_suppliers_export_holds_no_other_suppliers_resources_or_tests(loaded):
    text = "".join(file.read_text() for file in loaded.export(supplier="cascade").iterdir())
    assert "mill-1" not in text
    assert "test-1" not in text


def test_an_unknown_supplier_is_refused_with_the_nearest_name(loaded):
    with pytest.raises(InputError, match="--supplier: unknown supplier 'casade'; did you mean 'cascade'"):
        loaded.export(supplier="casade")


def with_own_rules(parent, text=OWN_RULES):
    folder = write_folder(parent, f'rules = "ours.toml"\n{AREA}', obligations=obligations())
    (folder / "ours.toml").write_text(text)
    return folder


def test_a_users_own_rule_book_travels_through_the_store_and_imports_back_as_nothing_new(blank, tmp_path):
    site, folder = blank, with_own_rules(tmp_path)
    site.load_folder(folder)
    expected = score_folder(folder)
    (folder / "ours.toml").unlink()
    assert site.read(registry.load_book).rules.requirement.load_percent == 6
    assert expected["standing"][0]["average_requirement_mw"] == 42
    assert score_folder(export := site.export()) == expected
    assert not any(tally.added or tally.revised for tally in site.load_folder(export).values())


def test_changing_the_rule_book_needs_a_correction(blank, tmp_path):
    site, changed = blank, with_own_rules(tmp_path, OWN_RULES.replace("= 6", "= 7"))
    site.load_folder(with_own_rules(tmp_path))
    with pytest.raises(ConflictError, match="the rule book is stored with other text"):
        site.load_folder(changed)
    site.load_folder(changed, correction=True)
    assert site.read(registry.load_book).rules.requirement.load_percent == 7
