"""Prepared writes to each kind of table, the overlay that reads as if they were made, and what each one wrote.

Nothing here asks whether a write is allowed. That is for `reservedesk.operations.changes`.
"""
