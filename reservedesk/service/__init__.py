"""One running node. Dispatch runs on the event loop, and the store and scoring run beside it.

Start at `assembly.py`, which builds the parts and joins them. `node.py` is all that the web sees of them.
"""
