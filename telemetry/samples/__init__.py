"""Samples as columns of integers, and the messages that carry them."""
