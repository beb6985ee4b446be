"""The voltage agents, which run unattended on a mailbox. They need the extra `mail`."""

from regelwerk.results._error import needs_extra

with needs_extra("mail"):
    from regelwerk.agents._records import setpoint

__all__ = ["setpoint"]
