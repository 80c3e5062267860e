"""What is asked of each supplier, and what it did.

- `links/` speaks MQTT, Modbus and ICCP: wire in, samples out. It and the clocks are the only parts that are not pure.
- `samples/` holds samples, setpoints and meter reads as columns of integers.
- `dispatch/` turns requirements and events into setpoints. Start here, at `dispatcher.py`.
- `responses/` measures each resource against its share, for scoring and settlement.
- `alarms/` finds what is abnormal.
"""
