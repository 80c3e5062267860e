"""Samples, requirements, deployments and setpoints: what is asked of each supplier, and what it did."""
