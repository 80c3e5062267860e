"""No command leaves a file open to others, makes a store by mistake, or writes over a file unasked."""

import os
import shutil
import stat

import pytest
import xlsxwriter

from reservedesk.store import FILE_NAME, Store, exists
from reservedesk.store.database.location import Database
from tests.cli.commands import reservedesk
from tests.harness import obligations, serving, write_folder


@pytest.fixture(autouse=True)
def _usual_umask():
    before = os.umask(0o022)
    yield
    os.umask(before)


@pytest.fixture
def records(tmp_path):
    return write_folder(tmp_path, obligations=obligations())


def modes(folder):
    return {file.name: stat.S_IMODE(file.stat().st_mode) for file in folder.iterdir()}


async def test_all_that_is_kept_in_a_folder_that_was_there_is_private(blank, records):
    blank.data.mkdir()
    reservedesk("import", records, "--data", blank.data)
    async with serving(blank):
        found = modes(blank.data)
    assert {FILE_NAME, f"{FILE_NAME}-wal", f"{FILE_NAME}-shm", "serve.lock"} <= found.keys()
    assert set(found.values()) == {0o600}


def test_a_store_that_others_could_read_is_made_private_when_it_is_opened(site):
    with Store(site.data):
        for file in site.data.iterdir():
            file.chmod(0o644)
        reservedesk("audit", "check", "--data", site.data)
        assert list(modes(site.data).values()) == [0o600] * 3


def test_exports_backups_workbooks_and_books_are_private(site):
    (out := site.root / "out").mkdir()
    (out / "there").mkdir()
    for command in ("export new", "export there", "backup b", "settle --month 2016-03 --xlsx s.xlsx"):
        *words, name = command.split()
        reservedesk(*words, out / name, "--data", site.data)
    reservedesk("study", "rates", "--book", out / "r.toml")
    assert modes(out) == {"new": 0o700, "there": 0o755, "b": 0o600, "s.xlsx": 0o600, "r.toml": 0o600}
    assert {*modes(out / "new").values(), *modes(out / "there").values()} == {0o600}


@pytest.mark.parametrize(
    "command",
    [
        "serve",
        "export OUT",
        "backup OUT",
        "prune --keep-days 9",
        "rescore",
        "audit export",
        "user rotate admin",
        "user unlock --all",
        "import RECORDS --correction",
        "import RECORDS --preview",
    ],
)
@pytest.mark.parametrize("folder", ["typo", "."])
def test_a_mistyped_folder_gets_no_store(tmp_path, records, command, folder):
    before, words = set(tmp_path.rglob("*")), {"OUT": tmp_path / "out", "RECORDS": records}
    done = reservedesk(*(words.get(word, word) for word in command.split()), "--data", tmp_path / folder, status=2)
    assert f"There is no store at {tmp_path / folder}. Check --data, or make one there with" in done.stderr
    assert set(tmp_path.rglob("*")) == before


def test_serve_makes_no_store_in_a_database(postgres):
    url = postgres.create_database()
    assert "There is no store at postgresql://" in reservedesk("serve", "--database", url, status=2).stderr
    assert not exists(Database(url))


def test_an_import_says_when_it_makes_a_store(tmp_path, records):
    said = [reservedesk("import", records, "--data", tmp_path / "new").stderr for _ in range(2)]
    assert [f"Made a new store in {tmp_path / 'new'}." in text for text in said] == [True, False]


@pytest.mark.parametrize(("name", "start"), [("month.xlsx", b"PK"), ("book.toml", b"title")])
def test_a_file_is_replaced_only_when_that_is_asked_for(records, name, start):
    (file := records / name).write_text("mine")
    command = ("settle", records, "--month", "2016-03", "--xlsx") if start == b"PK" else ("study", "rates", "--book")
    assert "already exists; name a new file, or add --replace" in reservedesk(*command, file, status=2).stderr
    assert file.read_text() == "mine"
    reservedesk(*command, file, "--replace")
    assert file.read_bytes().startswith(start)


@pytest.mark.parametrize("is_linked", [False, True])
def test_a_workbook_never_replaces_one_of_the_folders_own_tables(tmp_path, records, is_linked):
    with xlsxwriter.Workbook(table := tmp_path / "index.xlsx") as book:
        (sheet := book.add_worksheet()).write_row(0, 0, ["start", "price"])
        sheet.write_row(1, 0, ["2016-03-01 14:00", 30])
    if is_linked:
        (records / "prices.xlsx").symlink_to(table)
    else:
        table = shutil.move(table, records / "prices.xlsx")
    before = table.read_bytes()
    done = reservedesk("settle", records, "--month", "2016-03", "--xlsx", table, "--replace", status=2)
    assert ("is one of this command's own inputs" in done.stderr, table.read_bytes()) == (True, before)
