"""Simulated suppliers. They reach the service only over its real links, and know none of its rules."""
