"""Dates and times as people write them, read into instants."""
