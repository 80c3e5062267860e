"""The same month under another rate book or scheduling option, self-supply against buying, and bias."""

from tests.harness import write_folder
from tests.operations.statements.february import AREA, DEARER, MONTH, amounts, answer, command, differences, tables


def test_the_2002_draft_charges_110_percent_in_band_1(folder):
    found = answer("what-if", folder, "--rates", "draft-2002")
    assert differences(found["differences"]) == [("town-load", "imbalance_band_1", "6.00")]
    assert (found["actual_usd"], found["what_if_usd"]) == ("46664.80", "46670.80")


def test_a_book_and_an_option_can_be_supposed_together_and_the_store_keeps_neither(site, tmp_path):
    (book := tmp_path / "dearer.toml").write_text(DEARER)
    supposed = (*site.options, "--rates", book, "--scheduling", "gorge-wind=30/15")
    assert differences(answer("what-if", *supposed)["differences"]) == [
        ("gorge-wind", "verbs", "-7500.00"),  # 10,000 kW × ($0.33 - $1.08)
        ("town", "spinning", "1044.00"),
    ]
    assert "Difference: -$6,456.00" in command("what-if", *supposed, "--month", MONTH).stdout
    assert amounts(answer("settle", *site.options, "--rates", book))["Spinning reserve"] == "12945.60"
    assert answer("settle", *site.options)["total_usd"] == "46664.80"


def test_self_supply_saves_the_rate_less_ones_own_cost(folder):
    """Each half is 1.5 MW × 696 h = 1,044 MW-hours, which at $11 cost $11,484."""
    halves = answer("self-supply", folder, "--own-cost", "11")
    keys = ("service", "buying_usd", "defaulting_usd", "own_cost_usd", "saving_usd", "large_enough")
    assert [tuple(half[key] for key in keys) for half in halves] == [
        ("spinning", "11901.60", "13686.84", "11484.00", "417.60", False),
        ("supplemental", "10909.80", "12548.88", "11484.00", "-574.20", False),
    ]
    assert "$11,901.60" in command("self-supply", folder, "--month", MONTH).stdout
    assert "no obligations" in command("self-supply", folder, "--month", "2016-01").stdout


def test_the_bias_report_finds_the_hour_in_which_a_load_always_takes_more(tmp_path):
    folder = write_folder(tmp_path, AREA, **tables({f"{day:02}T06:00": 105 for day in range(1, 30)}))
    leaning = [item for item in answer("bias", folder) if item["leans"]]
    assert [(item["plant"], item["when"], item["leans"], item["net_mwh"]) for item in leaning] == [
        ("town-load", "06:00", "taken", "145")
    ]
    assert "gorge-wind" not in command("bias", folder, "--month", MONTH, "--plant", "town-load").stdout


def test_self_supply_names_the_customer_that_has_no_obligations(folder):
    assert "gorge has no obligations" in command("self-supply", folder, "--month", MONTH, "--customer", "gorge").stdout


def test_a_penalty_that_cannot_be_assessed_on_the_other_terms_is_not_passed_off_as_a_saving(folder, tmp_path):
    records = tables()
    records["schedules"] = [row | {"reference_mw": ""} for row in records["schedules"]]
    opted_out = write_folder(tmp_path, AREA.replace('"uncommitted"', '"uncommitted", opt_out = true'), **records)
    supposed = ("--scheduling", "gorge-wind=30/15")
    [caution] = answer("what-if", opted_out, *supposed)["cautions"]
    assert "gorge-wind would be liable for intentional deviation" in caution
    assert "would be liable" in command("what-if", opted_out, *supposed, "--month", MONTH).stdout
    assert answer("what-if", folder, *supposed)["cautions"] == []
