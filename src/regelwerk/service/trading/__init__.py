"""Energy bids, activations and statements."""
