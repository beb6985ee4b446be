"""What hat-drivers' MMS does not offer. Only this module reaches beneath its interface."""

from collections.abc import Callable
from typing import Any

from hat.drivers import net
from hat.drivers.mms import connection, encoder

from regelwerk.telecontrol.tase2.objects import PART_MARK

_UNRECOGNISED_SERVICE = 1


def transport_of(peer: Any) -> Any:
    """It is needed to abort, since hat-drivers' own close waits for a stalled peer for ever."""
    while not isinstance(peer, net.Connection):
        peer = peer._conn
    return peer._protocol._transport


def negotiated_bytes(peer: Any) -> int | None:
    """The longest message, if the peer named one when the association was opened."""
    _, response = peer._conn.conn_res_user_data
    size: int | None = connection._decode(response)[1].get("localDetailCalled")
    return size


def screen_requests(peer: Any, on_rejected: Callable[[str], None]) -> None:
    """hat-drivers would hang up on a service that it lacks, and take a part for the whole."""
    process = peer._process_request

    async def screened(request: Any) -> None:
        _name_parts(*request["service"])
        try:
            encoder.decode_request(request["service"])
        except ValueError:
            on_rejected(request["service"][0])
            reject = {
                "originalInvokeID": request["invokeID"],
                "rejectReason": ("confirmed-requestPDU", _UNRECOGNISED_SERVICE),
            }
            encoded = connection._encode(("rejectPDU", reject))
            await peer._conn.send((connection._mms_syntax_name, encoded))
        else:
            await process(request)

    peer._process_request = screened


def _name_parts(service: str, request: Any) -> None:
    """Moves each alternate access into its variable's name, as in Psek_ist_SDV$Flags."""
    match service, request:
        case "read" | "write", {"variableAccessSpecification": ("listOfVariable", members)}:
            pass
        case "defineNamedVariableList", {"listOfVariable": members}:
            pass
        case _:
            return
    for member in members:
        match member:
            case {"variableSpecification": ("name", (scope, name)), "alternateAccess": access}:
                member["variableSpecification"] = "name", _with_part(scope, name, _part(access))


def _part(access: Any) -> str:
    """Empty, and so unknown, unless one part is selected by its name."""
    match access:
        case [("unnamed", ("selectAccess", ("component", (_, str(part)) | str(part))))]:
            return part
    return ""


def _with_part(scope: str, name: Any, part: str) -> Any:
    if scope == "domain-specific":
        return scope, name | {"itemID": name["itemID"] + PART_MARK + part}
    return scope, name + PART_MARK + part
