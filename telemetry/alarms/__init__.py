"""What is abnormal now, and the board on which a dispatcher acknowledges it.

Start at `kinds.py`. `conditions.py` finds alarms, `board.py` remembers them, and `event_warnings.py` checks a request
for reserves.

To add an alarm:

1. Name it in `kinds.AlarmKind`.
2. If the dispatcher's state shows it, write a function in `conditions.py` that returns its text, and list that in
   `_LINK_CHECKS` or `_RESOURCE_CHECKS`. If only the running node knows of it, yield an `Alarm` in
   `reservedesk.service.alarms.conditions`.
3. Add its row to the table of alarms in the docs. The board, the store, the API and the metrics need no change.
"""
