"""Each `links.toml` that the docs show must be one that the service takes."""

import re
from pathlib import Path

import pytest

from reservedesk.files.folder import read_folder
from reservedesk.linking.config import read_config
from tariff.documents import Document

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("page", ["links.md", "modbus.md", "iccp.md"])
def test_the_examples_are_accepted(page):
    fleets = read_folder(ROOT / "examples" / "one-afternoon").registry.area.fleets
    examples = re.findall(r"```toml\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.DOTALL)
    assert examples
    for text in examples:
        assert set(read_config(Document(page, text), fleets).listed) == set(re.findall(r'supplier = "(.*)"', text))
