"""Who may connect, and the refusal where nobody can."""

import ipaddress
from collections.abc import Iterable
from typing import Annotated

from pydantic import AfterValidator

from regelwerk.language import foreign, say
from regelwerk.results import InputError

LOOPBACK = ("127.0.0.0/8", "::1/128")


def _network(text: str) -> str:
    try:
        return str(ipaddress.ip_network(text))
    except ValueError:
        cause = say("{text} is no address or network such as 192.0.2.0/24", text=repr(text))
        raise ValueError(cause) from None


Network = Annotated[str, AfterValidator(_network)]


def is_listed(host: str, networks: Iterable[str]) -> bool:
    address = ipaddress.ip_address(host.partition("%")[0])
    address = getattr(address, "ipv4_mapped", None) or address
    return any(address in ipaddress.ip_network(network) for network in networks)


def cannot_listen(host: str, port: int, error: OSError) -> InputError:
    return InputError(
        say(
            "cannot listen on {host}, port {port}: {why}",
            host=host,
            port=str(port),
            why=foreign(error),
        )
    )
