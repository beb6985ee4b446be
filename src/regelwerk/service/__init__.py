"""What the web application does, and who may do it. Private: its interface is the JSON API."""

from regelwerk.results.errors import needs_extra

with needs_extra("web"):
    import argon2  # noqa: F401
    import sqlalchemy  # noqa: F401
