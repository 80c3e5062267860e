"""What the store was told: the area, its tables of records, and telemetry."""
