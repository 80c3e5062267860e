"""Who is asking: passwords and sessions."""
