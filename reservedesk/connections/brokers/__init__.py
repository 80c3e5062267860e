"""MQTT for a node: a broker of its own, or a connection to one that several nodes share."""
