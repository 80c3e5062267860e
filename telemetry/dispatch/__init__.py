"""What is asked of each supplier: its requirement, the events in force, and its setpoints.

Start at `dispatcher.py`. It works from a `DispatchPlan`, which joins requirements (`requirement.py`), events
(`timeline.py`) and tests (`capability.py`), and from what each supplier last sent (`latest.py`). `reserve.py` and
`resources.py` work out how much reserve a resource holds, and `cover.py` how much of a loss is left to the provider.
"""
