"""Did a supplier respond to an event?

Start at `scores.py`, which gives the supplier's verdict. Each resource has a `Duty`, which is judged by `recovery.py`
and `sustain.py` against the limits in `standard.py`. `flags.py` and `excuses.py` tell a reviewer what to look at.
"""
