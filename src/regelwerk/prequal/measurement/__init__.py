"""Quantities and their uncertainty, for any test. Nothing here knows a limit."""
