"""The German tests (DE-PQ)."""
