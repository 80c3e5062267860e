"""Each `links.toml` that the docs show must be one that the service takes."""

import re

import pytest
import trustme

from reservedesk.connections.links_file import read_config
from reservedesk.files.folders.folder import read_folder
from tariff.toml_files import TomlFile
from tests.paths import ROOT


@pytest.mark.parametrize("page", ["links.md", "modbus.md", "iccp.md"])
def test_the_examples_are_accepted(page, tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "links-ca.pem")
    authority.issue_cert("ours.example").private_key_and_cert_chain_pem.write_to_path(tmp_path / "control-center.pem")
    fleets = read_folder(ROOT / "examples" / "one-afternoon").registry.area.fleets
    examples = re.findall(
        r"```toml\n(.*?)```", (ROOT / "docs" / "suppliers" / page).read_text(encoding="utf-8"), re.DOTALL
    )
    assert examples
    for text in examples:
        document = TomlFile(page, text.replace("/etc/reservedesk", str(tmp_path)))
        assert set(read_config(document, fleets).listed) == set(re.findall(r'supplier = "(.*)"', text))
