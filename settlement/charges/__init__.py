"""The charges of a statement, one file for each. `regulation.py` is the simplest, and the one to copy.

To add a charge:

1. Name it in `settlement.lines.Charge`, at its place in the statement's order.
2. Add its rates to `Rates` in the `ratebook` module, and their values and clauses to `acs-16.toml`. An area's
   own book that extends no other will lack them, so give each a default of zero, and bill nothing at that.
3. Write a file here, with a function that yields a `Line` for each account and a `Gap` for whatever is missing.
4. If it comes from a plant's schedules or meter, the function takes `Periods`: list it in `settlement.plants.CHARGES`.
   Any other takes the `Market`: call it in `settlement.statement`, beside `assignment_lines`.
"""
