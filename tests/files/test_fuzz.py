"""Any file gives a result or a refusal. Set RESERVEDESK_FUZZ_SEEDS for a longer run of --all."""

import os
import shutil
from collections import Counter

import pytest

from reservedesk.files.folders.folder import read_folder
from tariff.errors import InputError
from tests.files.damage import EXAMPLE, KINDS, damaged_file

SEEDS = [15, pytest.param(int(os.environ.get("RESERVEDESK_FUZZ_SEEDS", "100")), marks=pytest.mark.system)]
HARD_SEEDS = {"xlsx": [1027]}
"""An unknown XML encoding."""


@pytest.mark.parametrize("seeds", SEEDS)
@pytest.mark.parametrize("kind", KINDS)
def test_a_damaged_file_is_read_or_refused_by_name(tmp_path, kind, seeds):
    shutil.copy(EXAMPLE / "area.toml", tmp_path)
    outcomes = Counter()
    for seed in (*HARD_SEEDS.get(kind, ()), *range(seeds)):
        name, content = damaged_file(kind, seed)
        (tmp_path / name).write_bytes(content)
        print("seed", seed)
        try:
            read_folder(tmp_path, describes=seed % 2 == 1)
            outcomes["read"] += 1
        except InputError as error:
            outcomes["refused" if name in str(error) else f"refused with no place: {error}"] += 1
        (tmp_path / name).unlink()
    assert outcomes.keys() - {"read"} == {"refused"}
    assert outcomes["read"] or seeds < 100
