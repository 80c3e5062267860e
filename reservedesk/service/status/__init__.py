"""What a node can say of itself now: its suppliers, events and alarms."""
