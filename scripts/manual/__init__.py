"""The manual's tools: its site, and the running of its examples."""
