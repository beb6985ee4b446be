"""A document in memory, and what its schema allows."""
