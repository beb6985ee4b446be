"""The live gateway between a pool and the TSO. Private: `regelwerk link` is its interface."""

from regelwerk.results.errors import needs_extra

with needs_extra("link"):
    import hat.drivers  # noqa: F401
    import prometheus_client  # noqa: F401
