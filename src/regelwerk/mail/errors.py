"""How an exchange with a server can fail."""


class OutageError(Exception):
    """The server cannot be used now."""


class StoppedError(OutageError):
    """The exchange was ended because the program is stopping."""


class RefusedError(Exception):
    """The server does not take this one message."""
