"""The four groups of operations that `Node` offers. Each takes plain values, and returns published results."""
