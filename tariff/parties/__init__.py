"""The area and who takes part in it, as `area.toml` gives them.

Start at `area.py`. `entries.py` has each kind of party, `history.py` finds the terms in force at a time, and
`checks.py` finds entries that contradict one another. `terms.py` works out whom each supplier serves, from its entries
and the elections, and `elections.py` says which elections are allowed.
"""
