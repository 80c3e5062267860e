"""The charges of a statement, one file for each, with the prices that they share."""
