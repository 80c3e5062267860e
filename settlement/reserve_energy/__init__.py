"""Reserve energy: what suppliers delivered, what tripped plants needed, and the bill for each hour."""
