"""How much of a node those who call it may use: its descriptors, its event loop and its log."""
