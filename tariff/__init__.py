"""Units, the calendar, parties, records and the rule book: the words that every other package uses."""
