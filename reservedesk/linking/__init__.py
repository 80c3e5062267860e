"""Suppliers that are reached by Modbus or ICCP: their settings, and the test of a link before it goes live."""
