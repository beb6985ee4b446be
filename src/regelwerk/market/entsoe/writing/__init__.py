"""From our tables to documents."""
