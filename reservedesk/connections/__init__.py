"""How a node reaches suppliers and other nodes: brokers, Modbus and ICCP links, and their logins."""
