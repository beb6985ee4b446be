"""Judging commands as jobs."""
