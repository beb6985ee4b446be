"""Tertiary orders, from a folder or a mailbox."""
