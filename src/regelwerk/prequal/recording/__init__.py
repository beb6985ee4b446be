"""A test's log in memory, and what is missing from it."""
