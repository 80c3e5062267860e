"""Modbus TCP: the register map, and the client that polls a supplier's devices."""
