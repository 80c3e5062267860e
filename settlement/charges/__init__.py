"""The charges of a statement, one file for each. docs/development.md says how to add one."""
