"""A month closed from one folder of a provider's files."""
