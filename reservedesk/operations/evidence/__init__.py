"""Evidence that stands by itself: a finding's bundle, which anyone can verify with no service."""
