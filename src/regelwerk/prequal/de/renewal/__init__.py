"""Renewal from operating data (DE-PQ §2.4)."""
