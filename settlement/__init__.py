"""Money, exact and rounded once for each line. Positive is owed by the party; negative is a credit."""
