"""From cells to numbers and instants."""
