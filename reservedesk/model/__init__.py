"""Plain values that the floors above share: findings, notices, users and errors."""
