"""Trips, timed while bad input of every kind arrives and the service does its own heavy work."""
