"""What each resource did when it was asked: its baseline, its share and its error."""
