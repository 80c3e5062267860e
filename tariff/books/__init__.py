"""Thresholds and rates as data, each with the clause that it comes from.

`rulebook.py` has the rules of dispatch and scoring, and `ratebook.py` the rates of a statement. `loading.py` reads
either from TOML. The folders hold the books that ship with the product.
"""
