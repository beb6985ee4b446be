"""Swissgrid's published tender results."""
