"""The tutorial, followed from an empty folder as a reader would."""

import re
from pathlib import Path

from tests.docs.transcripts import check_transcript
from tests.paths import ROOT

BLOCK = re.compile(r"(?:Save this as `(?P<file>[^`]+)`:\n\n)?```(?P<language>\w+)\n(?P<text>.*?)```", re.DOTALL)


def test_each_command_prints_what_the_tutorial_shows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("valley").mkdir()
    for block in BLOCK.finditer((ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")):
        if block["file"]:
            Path(block["file"]).write_text(block["text"], encoding="utf-8")
        elif block["language"] == "console":
            check_transcript(block["text"])
        else:
            assert block["language"] == "sh", "only installing and serving are left to the reader"
    assert Path("data", "reservedesk.sqlite").exists(), "the last step was not reached"
