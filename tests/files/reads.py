"""Put a file in a folder, and see what is read of it."""

from collections import Counter

import pytest

from reservedesk.files.folders.folder import read_folder
from tariff.errors import InputError
from telemetry.samples.cells import shown


def save(folder, name, content):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)


def refusal(folder, name=None, content=None):
    if name:
        save(folder, name, content)
    with pytest.raises(InputError) as raised:
        read_folder(folder)
    return str(raised.value).replace(f"{folder}/", "")


def read(folder, name, content):
    """Return the rows of the file's series as JSON holds them, and the warnings."""
    save(folder, name, content)
    warnings = []
    block = read_folder(folder, warnings.append).blocks[name.partition(".")[0]]
    return list(shown(block)), "\n".join(warnings).replace(f"{folder}/", "")


def contents(folder):
    """Return a folder's records and samples, with no trace of their order or of the files that held them."""
    records = {table: Counter(record for _, record in rows) for table, rows in folder.rows.items()}
    return records | {name: Counter(_spelt_out(block)) for name, block in folder.blocks.items()}


def _spelt_out(block):
    columns = {field: block.rows[field].tolist() for field in block.series.dtype.names}
    columns |= {field: [block.names[code] for code in columns[field]] for field in block.series.labels}
    return zip(*columns.values(), strict=True)


def meters(cells, separator=",", heading="mw", minutes=60):
    """Return a file with an hour for each cell."""
    quoted = (f'"{cell}"' if separator in cell else cell for cell in (heading, *cells))
    fronts = (
        ["start", "minutes", "plant"],
        *([f"2016-03-01 {hour:02}:00", str(minutes), "coal-1"] for hour in range(24)),
    )
    return "".join(separator.join([*front, cell]) + "\n" for front, cell in zip(fronts, quoted, strict=False))
