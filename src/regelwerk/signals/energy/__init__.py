"""Delivered energy, and its pooling across balance groups."""
