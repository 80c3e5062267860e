"""SQLite and PostgreSQL: where a store is, its tables, and how each database is opened."""
