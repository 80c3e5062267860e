"""Questions about a month that are not part of its bill: `alternatives.py` for other terms, `bias.py` for patterns."""
