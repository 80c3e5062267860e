"""What is asked of each supplier: its requirement, the events in force, and its setpoints."""
