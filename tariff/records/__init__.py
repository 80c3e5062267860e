"""The tables of a records folder: their rows, their columns, and what happens when rows overlap."""
