"""The tables of a records folder, other than the series of samples and reads.

Start at `tables.py`, which joins each kind of row (`rows.py`) to its columns (`columns.py`). `overlaps.py` says what
happens when two rows cover the same time.
"""
