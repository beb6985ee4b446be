"""The Swiss aFRR test (CH-PQ §8, §9)."""
