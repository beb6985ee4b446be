"""A battery in operation: its next trade, and the audit of its log."""
