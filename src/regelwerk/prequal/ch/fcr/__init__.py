"""The Swiss FCR ramp test (CH-PQ §6.4, §7.1, §7.2)."""
