"""Simulated suppliers against a real service: the demo, the replay of a folder, and `simulate`."""
