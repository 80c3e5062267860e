"""The dispatcher's events, the setpoints and forecasts that follow from them, and our own outages."""
