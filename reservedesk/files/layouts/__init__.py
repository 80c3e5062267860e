"""Which of a file's columns feed which columns of our tables."""
