"""Before a test: its profile, and a rehearsal on a model."""
