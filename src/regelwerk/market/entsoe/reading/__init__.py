"""From received documents to our tables."""
