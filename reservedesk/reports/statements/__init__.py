"""The monthly statement, and each form in which it is shown."""
