"""The Swiss deadband test (CH-PQ §7.1.3.1)."""
