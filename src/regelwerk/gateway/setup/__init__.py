"""The gateway's configuration and tables."""
