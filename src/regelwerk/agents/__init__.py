"""The voltage agents, which run unattended on a mailbox. They need the extra `mail`."""

from regelwerk.results.errors import needs_extra

with needs_extra("mail"):
    from regelwerk.agents.records import setpoint

__all__ = ["setpoint"]
