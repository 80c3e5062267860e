"""Stored findings: scoring them, reading them and reviewing them."""
