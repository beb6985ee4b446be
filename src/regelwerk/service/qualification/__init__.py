"""Portfolios, applications and certificates."""
