"""A node's side of the store: what it writes there, and what it keeps of it in memory."""
