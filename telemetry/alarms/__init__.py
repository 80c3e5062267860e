"""What is abnormal now, and the board on which a dispatcher acknowledges it.

Start at `kinds.py`. `conditions.py` finds alarms, `causes.py` leaves one for each cause, `advice.py` says what to do,
and `board.py` remembers them. `event_warnings.py` checks a request for reserves.
docs/development.md says how to add an alarm.
"""
