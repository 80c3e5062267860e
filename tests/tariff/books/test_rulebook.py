import pytest

from tariff.books import rulebook
from tariff.errors import InputError
from tariff.toml_files import TomlFile
from tests.builders import Case, own_rules

STANDARD = rulebook.shipped("bal-002-wecc-2")


@pytest.mark.parametrize(("name", "percents"), [("bal-002-wecc-2", (3, 3, 3, 50)), ("bal-std-002-0", (0, 5, 7, 50))])
def test_both_standards_are_shipped(name, percents):
    assert tuple(rulebook.shipped(name).rules.requirement.model_dump(exclude={"keep_days"}).values()) == percents


@pytest.mark.parametrize("name", rulebook.shipped_names())
def test_every_shipped_setting_cites_a_source(name):
    book = rulebook.shipped(name)
    sections = book.rules.model_dump(exclude={"title"})
    assert set(book.sources) == {f"{section}.{key}" for section, settings in sections.items() for key in settings}
    assert all(any(text in source for text in ("OR ", "Study", "ACS")) for source in book.sources.values())


def test_a_book_that_extends_another_changes_only_what_it_names():
    book = own_rules('[recovery]\npre_error_s = 30\nfrozen_s = { value = 90, source = "Contract 7" }')
    assert book.rules.recovery == STANDARD.rules.recovery.model_copy(update={"pre_error_s": 30, "frozen_s": 90})
    assert book.rules.dispatch == STANDARD.rules.dispatch
    assert book.sources["recovery.frozen_s"] == "Contract 7"
    assert book.sources["recovery.pre_error_s"] == "the area's own setting"
    assert rulebook.shipped("bal-002-wecc-2").rules.recovery.pre_error_s == 60


def test_a_changed_book_does_not_report_under_the_shipped_title():
    assert Case(rules="[recovery]\npre_error_s = 30").score()["rules"].endswith(", as changed by the area")
    assert Case(rules='title = "Ours"').score()["rules"] == "Ours"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("[recovery]\npre_eror_s = 30", "line 3: unknown key 'pre_eror_s'; did you mean 'pre_error_s'"),
        ("[recovry]\npre_error_s = 30", "line 2: unknown key 'recovry'; did you mean 'recovery'"),
        ('[recovery]\n\ntarget = "least"', "line 4: target: should be 'lesser', 'zero' or 'pre_error'"),
        ("[requirement]\nload_percent = 101", "line 3: load_percent: should be less than or equal to 100"),
        ("[tests]\nraise_minutes = 30", "line 2: tests: a test's raise and its equal payback must fit"),
        ("recovery = 600", "line 2: recovery: should be a table"),
    ],
)
def test_a_bad_setting_names_its_line(settings, message):
    with pytest.raises(InputError, match=f"rules.toml, {message}"):
        own_rules(settings)


def test_only_a_shipped_book_can_be_extended():
    with pytest.raises(InputError, match="line 1: unknown rule book 'bal-002'"):
        rulebook.read(TomlFile("rules.toml", 'extends = "bal-002"'))


@pytest.mark.parametrize(
    ("target", "from_below", "from_above"),
    [("lesser", "pass", "pass"), ("zero", "fail", "pass"), ("pre_error", "pass", "fail")],
)
def test_each_reading_of_the_target_gives_its_own_verdict(target, from_below, from_above):
    rules = f'[recovery]\ntarget = "{target}"'
    assert Case(rules=rules).trip().respond(104, before_mw=98).deployment()["verdict"] == from_below
    assert Case(rules=rules).trip().respond(106, before_mw=102).deployment()["verdict"] == from_above


@pytest.mark.parametrize(
    ("reading", "verdict", "held_mw"), [("hourly_mean", "pass", 38.3), ("every_five_minutes", "fail", 20)]
)
def test_a_five_minute_dip_fails_only_the_stricter_reading_of_capacity(reading, verdict, held_mw):
    case = Case(rules=f'[capacity]\nreading = "{reading}"').samples("14:00", "15:00", 100)
    hour = case.samples("14:25", "14:30", 120).hour()
    assert (hour["verdict"], hour["held_mw"]) == (verdict, held_mw)
