"""The web application: pages that read, and a JSON API through which every change goes. Private."""

from regelwerk.results.errors import needs_extra

with needs_extra("web"):
    import fastapi  # noqa: F401
    import uvicorn  # noqa: F401
