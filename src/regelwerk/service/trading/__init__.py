"""Tenders, bids, activations and statements."""
