"""How large a file may be. Each limit is far above a year of real data, and is checked before memory is spent."""

from tariff.errors import refuse

MIB, GIB = 2**20, 2**30
FILE_BYTES = 64 * GIB
"""Text, once unpacked, and Parquet."""
LINE_BYTES = 4 * MIB
COLUMNS = 16_384
ROWS = 1_000_000_000
WORKBOOK_BYTES = 512 * MIB
WORKBOOK_UNPACKED_BYTES = 2 * GIB
SHEET_CELLS = 50_000_000
"""Rows × columns up to a sheet's last cell, all of which take memory, filled or not."""
SHEET_FREE_CELLS = 5_000_000
SHEET_CELLS_PER_FILLED = 20
"""Beyond `SHEET_FREE_CELLS`, a workbook must have one cell filled in this many."""
PACKING_RATIO = 300
PACKED_FREELY_BYTES = 16 * MIB
"""Beyond this size, a file may unpack to no more than `PACKING_RATIO` times its own. Real tables reach about 50."""
PARQUET_CELLS_PER_BYTE = 200
PARQUET_FREE_CELLS = 10_000_000
TITLE_LINES = 100


def size(count: int) -> str:
    return f"{count // GIB:,} GiB" if count >= GIB else f"{count // MIB:,} MiB"


def is_overpacked(unpacked: int, packed: int) -> bool:
    return unpacked > max(PACKED_FREELY_BYTES, PACKING_RATIO * packed)


def check_width(count: int, place: str) -> None:
    if count > COLUMNS:
        raise refuse(place, f"there are {count:,} columns, over the limit of {COLUMNS:,}")


def check_sheets(*, spanned: int, filled: int, place: str) -> None:
    most = min(SHEET_CELLS, max(SHEET_FREE_CELLS, SHEET_CELLS_PER_FILLED * filled))
    if spanned > most:
        cause = f"its sheets span more than the limit of {most:,} cells"
        raise refuse(place, f"{cause}; look for a stray cell far from the table, or save it as CSV")
