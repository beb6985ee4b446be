"""A portfolio's tables."""
