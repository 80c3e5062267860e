"""Results as they are published. A folder and the live service reach them by the same code."""
