"""Bytes to text: tables and TOML files in each encoding, wherever their first accent comes."""

import codecs
import gzip

import pytest

from reservedesk.files.folders.folder import read_folder
from reservedesk.files.formats.streams import FIRST_BLOCK_BYTES
from reservedesk.files.text import decoded, read_document
from tests.files.reads import refusal, save

ENCODINGS = {
    **dict.fromkeys(("utf-8", "utf-8-sig"), "UTF-8"),
    **dict.fromkeys(("utf-16", "utf-16-le", "utf-16-be"), "UTF-16"),
    "utf-32": "UTF-32",
    "cp1252": "Windows-1252",
}
EVENTS = "id,time,kind,mw,reason\na,2016-03-01 14:00,sharing,5,{}\n"


def reason_and_form(folder, content, name="events.csv"):
    save(folder, name, content)
    read = read_folder(folder, describes=True)
    ((_, event),) = read.rows["events"]
    return event.reason, next(page.form for page in read.pages if "events" in page.file)


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("title_bytes", [0, FIRST_BLOCK_BYTES], ids=["early", "in-a-later-block"])
def test_an_accent_is_read_in_each_encoding(folder, encoding, title_bytes):
    text = ("x" * 9999 + "\n") * (title_bytes // 9000) + EVENTS.format("Zoë €5")
    assert reason_and_form(folder, text.encode(encoding)) == ("Zoë €5", f"{ENCODINGS[encoding]} text, commas")


def test_gzip_may_hold_any_encoding(folder):
    content = gzip.compress(EVENTS.format("Zoë").encode("utf-16"))
    assert reason_and_form(folder, content, "events.csv.gz") == ("Zoë", "gzip, UTF-16 text, commas")


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        pytest.param(EVENTS.format("trip").encode() + b"\x1a", "trip", id="dos-end-of-file"),
        pytest.param(EVENTS.format("café").rstrip().encode("cp1252"), "café", id="last-byte-could-start-utf-8"),
        pytest.param(codecs.BOM_UTF8 + EVENTS.format("Zoë").encode("cp1252"), "Zoë", id="mark-that-is-untrue"),
        pytest.param(b"\x1b[1mEvents\x1b[0m\n" + EVENTS.format("trip").encode(), "trip", id="colour-codes-in-a-title"),
        pytest.param(2 * EVENTS.format("Zoë").encode("utf-8-sig"), "Zoë", id="joined-files"),
        pytest.param(b"\x81\n" + EVENTS.format("Zoë").encode("cp1252"), "Zoë", id="undefined-byte-in-a-title"),
    ],
)
def test_stray_bytes_do_no_harm(folder, content, reason):
    assert reason_and_form(folder, content)[0] == reason


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_a_block_may_end_within_a_character(encoding):
    text = "plain text, and then €é" + "\U0001f50c" * (encoding != "cp1252") + " again\n"
    content = text.encode(encoding)
    for cut in range(20, len(content), 4 if encoding == "utf-32" else 1):
        assert "".join(part for part, _ in decoded([content[:cut], content[cut:]], "file")) == text, cut


def test_files_in_two_encodings_that_were_joined_are_read_a_block_at_a_time():
    assert list(decoded(["Zoë\n".encode(), "Zoë\n".encode("cp1252")], "file")) == [
        ("Zoë\n", "UTF-8"),
        ("Zoë\n", "Windows-1252"),
    ]


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_a_toml_file_is_read_in_each_encoding(tmp_path, encoding):
    save(tmp_path, "links.toml", 'name = "Zoë"\n'.encode(encoding))
    assert read_document(tmp_path / "links.toml").parse() == {"name": "Zoë"}


@pytest.mark.parametrize("name", ["area.toml", "events.csv"])
@pytest.mark.parametrize(
    ("content", "cause"),
    [
        pytest.param(bytes(range(256)) * 4, "this is not a text file, or it is damaged", id="binary"),
        pytest.param(EVENTS.encode() + bytes(4096), "this is not a text file, or it is damaged", id="zeroed-end"),
        pytest.param(EVENTS.encode("utf-16")[:-1], "the file is damaged UTF-16, or was cut off", id="cut-off"),
    ],
)
def test_what_is_not_whole_text_is_refused(folder, name, content, cause):
    assert refusal(folder, name, content) == f"{name}: {cause}"
