"""What is abnormal now, and the board on which a dispatcher acknowledges it."""
