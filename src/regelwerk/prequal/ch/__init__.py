"""The Swiss tests (CH-PQ)."""
