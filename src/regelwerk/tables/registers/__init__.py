"""Lists of things, such as units or bids, and settings in TOML."""
