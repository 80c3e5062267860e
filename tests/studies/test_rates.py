"""From costs and quantities to a rate book (3.2, 3.3, 4.4, 5-9, 10.3-10.6)."""

import json
from decimal import Decimal

import pytest

from reservedesk.files.saving import Destination
from tariff.errors import InputError
from tests.cli.commands import reservedesk
from tests.paths import EXAMPLES
from tests.studies.areas import COMPONENTS, area, noise, noted, rates, refusal, sized

MONTH = EXAMPLES / "one-month"
BP_14 = {
    "spinning": "10.86",
    "spinning_default": "12.49",
    "supplemental": "9.95",
    "supplemental_default": "11.44",
    "regulation": "0.12",
    "derbs_inc": "22.74",
    "derbs_dec": "2.72",
    "verbs_regulation": "0.08",
    "verbs_following": "0.36",
    "verbs_imbalance": "0.70",
    "verbs_solar": "0.25",
}


def printed(*arguments):
    return json.loads(reservedesk("study", "rates", *arguments, "--json").stdout)


def changed(section, key, value, title="Own"):
    return f'title = "{title}"\nextends = "bp-14"\n[{section}]\n{key} = {{ value = {value}, source = "memo 7" }}\n'


def test_the_studys_inputs_give_its_figures_and_each_other_last_digit_is_shown():
    found = printed()
    assert found["rates"] == BP_14
    assert found["unit_costs"] == {"balancing": "6.93", "operating": "7.26", "spinning": "7.93"}
    assert {own["key"]: (own["derived"], own["printed"]) for own in found["differences"]} == {
        "derbs_dec": ("2.72", "2.71"),
        "synchronous_condensing": ("1578953", "1579000"),
        "station_service": ("2405553", "2405552"),
    }
    assert int(found["other_inputs"]["total"]) == 1_578_953 + 334_707 + 400_000 + 6_249_500 + 2_405_553
    assert all(step["arithmetic"] and step["section"] for step in found["steps"] + found["other_steps"])


def test_the_template_is_the_studys_inputs(toml):
    assert rates(toml(reservedesk("study", "rates", "--template").stdout)) == rates()


@pytest.mark.parametrize(
    ("section", "key", "value", "moved"),
    [
        ("operating", "default_premium_percent", 50, {"spinning_default": "16.29", "supplemental_default": "14.93"}),
        ("operating", "variable_usd", 0, {"spinning": "9.95", "spinning_default": "11.44"}),
        ("regulation", "load_mw", 2938, {"regulation": "0.23"}),
        ("wind", "self_supply_mw", 0, {"verbs_imbalance": "0.48"}),
        ("solar", "installed_mw", 5, {"verbs_solar": "0.74"}),
        ("derbs", "dec_use_mw", 100_000, {"derbs_dec": "5.12"}),
    ],
)
def test_one_input_moves_only_the_rates_that_rest_on_it(toml, section, key, value, moved):
    found = rates(toml(changed(section, key, value)))
    assert found["rates"] == BP_14 | moved
    assert found["differences"] == [], "the printed figures are for the study's own inputs"
    assert {"key": f"{section}.{key}", "value": str(value), "source": "memo 7"} in found["inputs"]


def test_the_embedded_cost_reaches_each_balancing_rate(toml):
    found = rates(toml(changed("balancing", "revenue_requirement_usd", 10 * 11_153 * 12_000)))
    assert found["unit_costs"]["balancing"] == "10.00"
    assert found["rates"]["derbs_inc"] == f"{(52 * 120_000 + 319_680) / 204_221:.2f}"
    assert found["rates"]["regulation"] == f"{(61 * 120_000 + 910_240) / 5876 / 8760:.2f}"


@pytest.mark.parametrize(
    ("section", "key", "value", "cause"),
    [
        ("balancing", "system_uses_mw", 0, "zero"),
        ("regulation", "load_mw", 0, "zero"),
        ("derbs", "inc_use_mw", 0, "zero"),
        ("solar", "installed_mw", 0, "zero"),
        ("operating", "obligation_mw", 46.7, "zero or below"),
        ("wind", "self_supply_mw", 4871, "zero or below"),
        ("wind", "variable_usd", -1, "variable_usd"),
        ("wind", "variable_usd", "nan", "variable_usd"),
        ("wind", "instaled_mw", 5, "instaled_mw"),
    ],
)
def test_a_bad_input_is_refused_by_its_line(toml, section, key, value, cause):
    said = refusal("rates", toml(changed(section, key, value)))
    assert "own.toml, line" in said
    assert cause in said


@pytest.mark.parametrize("value", ["1e-9", "1e-40", "1e13"])
@pytest.mark.parametrize(
    "key", ["balancing.system_uses_mw", "regulation.load_mw", "wind.inc_mw", "operating.spinning_percent"]
)
def test_an_extreme_input_gives_a_rate_or_a_refusal(toml, key, value):
    path = toml(changed(*key.split("."), value))
    try:
        assert set(rates(path)["rates"]) == set(BP_14)
    except InputError as error:
        assert "own.toml" in str(error)  # noqa: PT017


def test_a_value_with_no_source_is_not_credited_to_the_study(toml):
    found = rates(toml('title = "Own"\nextends = "bp-14"\n[solar]\ninc_mw = 3\n'))
    assert {"key": "solar.inc_mw", "value": "3", "source": "the area's own setting"} in found["inputs"]


def test_a_month_is_settled_at_the_derived_rates(toml, tmp_path):
    book = tmp_path / "book.toml"
    for usd in (0, 2 * 2_247_867):
        derived = printed(
            toml(changed("operating", "variable_usd", usd, title='a \\"b\\" \\\\')), "--book", book, "--replace"
        )
        month = json.loads(reservedesk("settle", MONTH, "--month", "2016-02", "--rates", book, "--json").stdout)
        lines = [line for line in month["lines"] if line["charge"] == "spinning"]
        assert lines
        for line in lines:
            assert Decimal(line["rate"]) == Decimal(derived["rates"]["spinning"])


def test_a_book_is_never_written_over_its_own_inputs(toml):
    inputs = toml(text := changed("solar", "inc_mw", 1))
    assert "is one of this command's own inputs" in refusal("rates", inputs, "--book", inputs, "--replace")
    assert inputs.read_text() == text


def test_quantities_come_from_a_reserve_study(table, toml):
    wind = 2000 + noise(5, 5, seed=1).cumsum()
    path = table(load=6000 + noise(5, 20, seed=2), wind=wind, hydro=8000, gas=1000 + noise(5, 5, seed=3))
    options = "--persistence", "wind=30/60", "--compare", "wind", "--plan", toml("[series.wind]\ncapacity_mw = 4000")
    text = reservedesk("study", "reserves", path, *options, "--json").stdout
    study, found = json.loads(text), printed("--reserves", toml(text, "sized.json"))
    inputs = {own["key"]: own for own in found["inputs"]}
    regulation_mw = study["allocation"]["load"]["regulation"]["inc_mw"]
    wind_mw = sum(study["allocation"]["wind"][name]["inc_mw"] for name in COMPONENTS)
    assert (float(inputs["regulation.inc_mw"]["value"]), inputs["wind.inc_mw"]["source"]) == (
        regulation_mw,
        "sized.json",
    )
    assert float(inputs["wind.inc_mw"]["value"]) == pytest.approx(wind_mw, abs=0.003)
    assert float(found["rates"]["regulation"]) == round(regulation_mw * 5_983_000 / 61 / 6000 / 8760, 2)
    verbs = sum(float(found["rates"][f"verbs_{name}"]) for name in COMPONENTS)
    assert verbs == pytest.approx((wind_mw * (6.93 * 12_000 + 7_013_980 / 522) + 3_762_500) / 4000 / 12_000, abs=0.015)
    assert noted(found, "DERBS keeps the inputs' quantities, as sized.json has no schedule for gas")


@pytest.mark.parametrize("text", ["", "time,mw\n", "[]", "{}", '{"allocation": 1e999}', "[" * 100_000])
def test_what_is_no_reserve_study_is_refused(toml, text):
    assert "sized.json" in refusal("rates", "--reserves", toml(text, "sized.json"))


@pytest.fixture
def reserves(toml):
    """Write the JSON of one area's reserve study, with some options."""
    wind, gas = 2000 + noise(10, 5, seed=4).cumsum(), 1000 + noise(10, 5, seed=5)
    columns = area(
        load=6000 + noise(10, 20, seed=6), wind=wind, wind_schedule=wind.round(-2), gas=gas, gas_schedule=1000
    )
    return lambda **options: toml(json.dumps(sized(columns, **options)), "sized.json")


def verbs(found):
    return [float(found["rates"][f"verbs_{name}"]) for name in COMPONENTS]


def test_the_base_rate_of_verbs_is_for_30_60_whatever_schedule_was_studied(reserves):
    base = rates(reserves_file=reserves(persistence=["wind=30/60"]))
    assert not noted(base, "base rate")
    for persistence in ([], ["wind=30/15"]):
        assert noted(rates(reserves_file=reserves(persistence=persistence)), "VERBS's base rate is for 30/60")
        rebased = rates(reserves_file=reserves(persistence=persistence, compare=["wind"]))
        assert (verbs(rebased), noted(rebased, "base rate")) == (pytest.approx(verbs(base), abs=0.011), False)


def test_a_component_that_wind_does_not_need_has_no_rate_and_the_others_are_derived(reserves):
    found = rates(reserves_file=reserves(compare=["wind"], self_supply=["wind"]))
    assert (verbs(found)[1] > 0, verbs(found)[2]) == (True, 0)
    assert noted(found, "VERBS has no imbalance rate")
    assert not noted(found, "VERBS for wind keeps")


def test_derbs_takes_a_fleets_need_only_with_that_fleets_use(reserves, toml):
    path = reserves()
    assert rates(reserves_file=path)["rates"]["derbs_inc"] == BP_14["derbs_inc"]
    found = rates(toml(changed("derbs", "inc_use_mw", 1000)), reserves_file=path)
    need_mw = sum(own["inc_mw"] for own in json.loads(path.read_text())["allocation"]["gas"].values())
    assert float(found["rates"]["derbs_inc"]) == pytest.approx(need_mw * 4_644_000 / 52 / 1000, abs=0.01)


def test_a_value_of_ones_own_is_not_replaced_in_silence_and_the_book_keeps_the_notes(reserves, toml, tmp_path):
    found = rates(
        toml(changed("regulation", "load_mw", 7000)),
        reserves_file=reserves(),
        book_file=Destination("--book", tmp_path / "book.toml"),
    )
    assert [note for note in found["notes"] if "replaced" in note] == [
        "the inputs' own regulation.load_mw is replaced by that of sized.json"
    ]
    assert all(f"# {note}" in (tmp_path / "book.toml").read_text() for note in found["notes"])
    assert "--reserves" in refusal("rates", reserves())
