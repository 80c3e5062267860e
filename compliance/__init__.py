"""Scoring: whether each supplier did what the Operating Reserves practice (OR) asks. Pure functions of records.

Start at `scoring.py`, the entry point. `deployments/` judges the response to an event, and `hours/` the reserve held in
each hour, both in the terms of `verdicts.py`. `standing.py` turns failures into strikes, `sentences.py` puts each
result into words, and `review.py` says what a person may then do with it. `forecast.py` and `backtest.py` predict
verdicts, and give none.
"""
