"""Findings and the `score` report. A folder and the service reach them by the same code."""
