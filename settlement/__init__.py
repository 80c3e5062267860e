"""Settlement: what each party owes for a month. Pure functions of records.

Money is exact, and is rounded once for each line. Positive is owed by the party; negative is a credit.

Start at `statement.py`, which gathers a month's lines (`lines.py`). `plants.py` settles one plant: `month/` turns its
records into periods, and each file in `charges/` bills them. `reserve_energy/` settles the hours of events. `analysis/`
asks what-if questions of a month, and `ratemaking/` works out the rates themselves.
"""
