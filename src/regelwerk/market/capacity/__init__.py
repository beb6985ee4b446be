"""Capacity tenders, from bids to awards."""
