"""What the benchmarks share: made-up fleets, the processes that serve them, and the load."""
