"""Frames on their way in, from the wire to their receipts."""
