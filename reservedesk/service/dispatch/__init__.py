"""The dispatcher's events, and the setpoints and forecasts that follow from them."""
