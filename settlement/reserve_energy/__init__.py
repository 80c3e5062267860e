"""Reserve energy: who pays for the energy of an event, and who is paid.

Start at `billing.py`, which settles each hour from what tripped plants needed (`need.py`) and what suppliers delivered
(`delivery.py`). `deployed.py` keeps a deployed plant from being paid again as imbalance.
"""
