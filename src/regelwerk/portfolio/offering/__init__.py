"""The power that a pool can sell."""
