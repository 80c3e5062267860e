"""A generator's read that is far beyond its nameplate is no measurement. The plant's is 200 MW."""

import pytest

from reservedesk.files.folders.folder import read_folder
from tariff.errors import InputError
from tests.settlement.months import Records


@pytest.mark.parametrize(("mw", "gaps"), [(620, []), (620.001, ["meter"]), (-220, []), (-220.001, ["meter"])])
def test_one_that_is_already_stored_is_a_gap(mw, gaps):
    assert Records("wind", rules="").period("14:00", 100, mw).gaps("14:00") == gaps


def test_it_does_not_raise_the_verbs_charge():
    assert Records("wind", rules="").period("14:00", 100, 100_000).usd() == {"verbs": "296000.00"}


@pytest.mark.parametrize("read", [{"mw": 100_000}, {"mwh": 52, "minutes": 5}])
def test_it_is_refused_as_it_comes_in(tmp_path, read):
    folder = Records(rules="").meter("13:00", 100).meter("14:00", **read).write(tmp_path)
    with pytest.raises(InputError, match=r"meters.csv, line 3: 'plant' has a nameplate of 200 MW.*-220 to 620 MW"):
        read_folder(folder)


def test_a_load_has_no_such_limit():
    assert Records("load", rules="").period("14:00", 100, 100_000).gaps("14:00") == []
