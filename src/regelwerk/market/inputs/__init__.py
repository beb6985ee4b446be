"""What the market adds to the one reader: many files as one, prices with units, providers."""
