"""What the plants report, and what they are told."""
