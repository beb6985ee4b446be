"""From the TSO's request to each unit's set point."""
