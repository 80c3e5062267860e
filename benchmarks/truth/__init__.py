"""Responses whose truth is known from how they were made, and what the rules say of them."""
