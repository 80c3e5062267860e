"""What a running node publishes: its live state, events, alarms, connections, health and users."""
