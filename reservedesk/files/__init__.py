"""Files in and out: records folders, and the one reader of tables."""
