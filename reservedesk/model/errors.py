"""Failures that are not bad input."""


class ServiceError(Exception):
    """The job could not be done, for a reason that the message gives in full. The exit status is 1."""
