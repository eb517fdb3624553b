"""The database, its migrations and the result files."""
