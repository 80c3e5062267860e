"""The monthly statement as JSON, and each other form that is made from that JSON."""
