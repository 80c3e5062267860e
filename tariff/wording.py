"""Phrases that the sentences of several packages share."""

from collections.abc import Sequence


def short_list(names: Sequence[str], most: int = 5) -> str:
    """List the first few names and count the rest, as in "a, b, c and 4 more"."""
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
