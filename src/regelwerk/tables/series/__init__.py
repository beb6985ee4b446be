"""Logs and records: values in the order of time."""
