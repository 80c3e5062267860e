"""Scoring: recovery, sustain, hourly capacity, strikes and standing. Pure functions of records."""
