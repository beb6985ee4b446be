"""After delivery: the audit of the reserve held, and offline data."""
