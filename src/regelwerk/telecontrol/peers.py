"""Who may connect."""

import ipaddress
from collections.abc import Iterable
from typing import Annotated

from pydantic import AfterValidator

LOOPBACK = ("127.0.0.0/8", "::1/128")
Network = Annotated[str, AfterValidator(lambda text: str(ipaddress.ip_network(text)))]


def is_listed(host: str, networks: Iterable[str]) -> bool:
    address = ipaddress.ip_address(host.partition("%")[0])
    address = getattr(address, "ipv4_mapped", None) or address
    return any(address in ipaddress.ip_network(network) for network in networks)
