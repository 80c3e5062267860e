"""A node's alarms: finding what is abnormal, and keeping the board stored."""
