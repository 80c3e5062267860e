"""The words that every other package uses. Pure values, with no clock and no files but the shipped books.

- `units`, `instants`, `calendar` and `steps`: exact quantities, and time.
- `parties/`: the area, with its suppliers, resources and plants. Start at `Area`.
- `records/`: obligations, events, prices and the other tables.
- `books/`: the rule book and the rate book, whose every value cites its clause.

Clauses are cited as OR (the Operating Reserves business practice), GI (the Generation Imbalance Service practice), ACS
(the rate schedule for ancillary and control area services) and GRSP (its general provisions).
"""
