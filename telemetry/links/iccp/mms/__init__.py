"""MMS, the protocol beneath ICCP: its encoding, its framing and its sockets."""
