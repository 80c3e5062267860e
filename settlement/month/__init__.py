"""What the charges are worked out from: a month's records as arrays.

`Market` holds what all plants share, hour by hour. For one plant, `terms.py` says which charges apply, and `Profile`
holds its schedule and its metered power. Start at `periods.py`, which joins the three into the periods that are billed.
"""
