"""A month's statements: settling them from a folder or the store, issuing them, and waivers."""
