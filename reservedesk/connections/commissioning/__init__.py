"""The test of a supplier's link before it goes live."""
