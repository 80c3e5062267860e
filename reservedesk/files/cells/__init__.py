"""Gather the columns that a layout names from a page's chunks, and leave out the rows that are not records."""
