"""Users and their files."""
