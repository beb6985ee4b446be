"""Certificates: how long they hold, and what ends them."""
