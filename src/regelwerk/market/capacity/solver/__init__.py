"""The exact least-cost selection of a tender's steps."""
