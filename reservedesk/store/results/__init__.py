"""What the service concluded, and what people did about it: findings, reviews, statements and notices."""
