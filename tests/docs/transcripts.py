"""Run the commands that a page shows in a `console` block, and compare their output with the page's.

A line that starts with `$ ` is a command, and the lines up to the next command are its output. `...` stands for any
text. Spacing and the rules of tables are not compared, since they depend on the terminal's width.
"""

import re
import runpy
import shlex
import sys

import pytest

from tests.cli.commands import reservedesk


def _words(text):
    return " ".join(text.replace("─", " ").split())


def _run(command):
    match shlex.split(command):
        case ["reservedesk", *arguments] | ["python3", "run.py", *arguments]:
            return reservedesk(*arguments).stdout
        case ["python", script, *arguments]:
            with pytest.MonkeyPatch.context() as context:
                context.setattr(sys, "argv", [script, *arguments])
                runpy.run_path(script, run_name="__main__")
            return ""
    raise AssertionError(f"this test cannot run `{command}`")


def check_transcript(transcript):
    for step in re.split(r"^\$ ", transcript, flags=re.MULTILINE)[1:]:
        command, _, shown = step.partition("\n")
        printed = _run(command)
        pattern = ".*".join(re.escape(_words(part)) for part in shown.split("..."))
        assert re.fullmatch(pattern, _words(printed)), f"`{command}` printed:\n{printed}\nThe page shows:\n{shown}"
