"""`study rates`: from costs and quantities to rates and a rate book. `study.py` is the entry point."""
