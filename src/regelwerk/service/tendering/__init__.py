"""Tenders for capacity, their bids and their clearing."""
