"""The German operating test (DE-PQ §2.3, §3.1.1)."""
