"""What is abnormal now, and the board on which a dispatcher acknowledges it.

Start at `kinds.py`. `conditions.py` finds alarms, `causes.py` leaves one for each cause, `board.py` remembers them, and
`event_warnings.py` checks a request for reserves. docs/development.md says how to add an alarm.
"""
