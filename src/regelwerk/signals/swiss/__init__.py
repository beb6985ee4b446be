"""The Swiss monitoring signals (CH-PQ §11)."""
