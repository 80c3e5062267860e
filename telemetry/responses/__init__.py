"""What each resource did when it was asked: the measurements that scoring judges and settlement pays for.

Start at `deployment.py`, which takes `ScoringInputs` and gives each resource its share of each event, with its samples
(`response.py`) and how it behaved beforehand (`baseline.py`). `recent.py` and `minute_errors.py` keep the same
measurements in memory as frames arrive, for the strike forecast.
"""
