"""The German data points (DE-PQ §5.1)."""
