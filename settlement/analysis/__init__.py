"""Questions about a month that are not part of its bill."""
