"""BPA's own files, which are kept outside the repository."""

import numpy as np
import pytest

from tests.files.reading.test_real_files import DATA, table
from tests.studies.areas import noted, refusal, study

YEAR = DATA / "bpa" / "WindGenTotalLoadYTD_"

pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="../shared/data is not beside the repository")


def test_2014_gives_the_figures_of_the_manual():
    found = study(f"{YEAR}2014_1.csv", f"{YEAR}2014_2.csv")
    assert (found["data"]["samples"], list(found["allocation"])) == (365 * 288 - 20, ["load", "wind", "thermal"])
    assert [round(found["total"][side], 1) for side in ("inc_mw", "dec_mw")] == [809.1, -980.2]
    assert noted(found, "regulation is understated")
    assert noted(found, "no schedule for load, thermal")


def test_winds_total_is_the_percentile_of_its_basepoint_less_its_output():
    rows = table(path := YEAR.with_name(f"{YEAR.name}2014_1.csv"))
    errors = [float(row[1]) - float(row[2]) for row in rows if row[1] and row[2]]
    total = study(path, "--series", "wind")["total"]
    assert [total["inc_mw"], total["dec_mw"]] == pytest.approx(np.percentile(errors, (99.75, 0.25)), abs=1)


def test_the_workbook_is_read_and_damaged_dates_are_refused():
    assert study(f"{YEAR}2014_short.xls")["data"]["samples"] > 3000
    assert "damaged the dates" in refusal("reserves", f"{YEAR}2015_1_dates_mangled.csv")
