"""Evidence that stands by itself: the HTML report, and the bundle that anyone can verify."""
