"""A battery, stepped through a record."""
