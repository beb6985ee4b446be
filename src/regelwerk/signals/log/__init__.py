"""A log of units, read in pieces that fit the memory."""
