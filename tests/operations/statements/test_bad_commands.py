"""A command that is given bad input says which part, and why."""

import pytest

from tariff.errors import InputError
from tests.cli.commands import reservedesk
from tests.operations.statements.february import MONTH, command


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("settle FOLDER --month 2016-13", "--month: .*2016-13"),
        ("settle", "give either a records folder or --data"),
        ("settle FOLDER --data EMPTY", "give either a records folder or --data"),
        ("settle --data EMPTY", "There is no store at"),
        ("settle FOLDER --customer twon", "--customer: .*'twon'.*'town'"),
        ("settle FOLDER --customer town-load", "that is a plant of 'town'"),
        ("settle FOLDER --rates acs-17", "--rates: .*acs-16, draft-2002"),
        ("settle FOLDER --rates absent.toml", "absent.toml"),
        ("settle FOLDER --json --csv", "choose one of"),
        ("settle FOLDER --xlsx month.xls", "--xlsx: name a file that ends in .xlsx"),
        ("settle FOLDER --revision 1", "--revision: this needs --customer and a store"),
        ("issue --data EMPTY", "There is no store at"),
        ("check-bill FOLDER --bill absent.csv", "absent.csv"),
        ("check-bill FOLDER --bill bill.pdf", "bill.pdf: there is no such file"),
        ("what-if FOLDER", "give this or --scheduling"),
        ("what-if FOLDER --scheduling gorge-wind", "PLANT=OPTION"),
        ("what-if FOLDER --scheduling gorge-wind=15/15", "is not one of 30/60"),
        ("what-if FOLDER --scheduling town-load=30/15", "wind plant 'town-load'"),
        ("self-supply FOLDER --own-cost cheap", "--own-cost: .*not a number"),
        ("self-supply FOLDER --own-cost -1", "--own-cost: .*outside the range"),
        ("bias FOLDER --plant town-lod", "--plant: .*'town-load'"),
    ],
)
def test_bad_input_is_explained(folder, tmp_path, arguments, said):
    name, *rest = ({"FOLDER": folder, "EMPTY": tmp_path}.get(word, word) for word in arguments.split())
    with pytest.raises(InputError, match=said):
        command(name, "--month", MONTH, *rest)


def test_bad_input_exits_2_with_nothing_on_standard_output(folder):
    done = reservedesk("settle", folder, "--month", "February", status=2)
    assert (done.stdout, done.stderr.startswith("error: --month: ")) == ("", True)
