"""How much reserve the area needs, and who causes the need."""
