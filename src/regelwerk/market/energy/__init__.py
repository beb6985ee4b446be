"""Energy bids and their activation."""
