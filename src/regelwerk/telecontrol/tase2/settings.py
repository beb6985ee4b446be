"""The section [tase2]. Its defaults are those of CH-PQ §16.2.1, Tables 20 to 26."""

import re
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from regelwerk.language import joined, say
from regelwerk.tables.registers.settings import Settings
from regelwerk.telecontrol.peers import LOOPBACK, Network
from regelwerk.telecontrol.settings import Host, Port, Seconds
from regelwerk.telecontrol.tase2.names import is_identifier, mms_name

MMS_PORT, SHORTEST_MESSAGE = 102, 1000
ANALOG_TYPE, DIGITAL_TYPE = "Data_RealQTimeTag", "Data_StateQTimeTag"
# Tables 25 and 26. The client writes these into its transfer sets.
ANALOG_BUFFER_S, DIGITAL_BUFFER_S, INTEGRITY_S = 5, 1, 900


def _identifier(text: str) -> str:
    if not is_identifier(text):
        raise ValueError(
            say("an MMS name has 1 to 32 letters, digits or _, and starts with no digit")
        )
    return text


def _hexadecimal(count: int) -> AfterValidator:
    def checked(text: str) -> str:
        if not re.fullmatch(f"[0-9a-fA-F]{{{2 * count}}}", text.replace(" ", "")):
            raise ValueError(
                say(
                    'give {count} bytes, such as "{value}"',
                    count=count,
                    value=joined(["00"] * count, " "),
                )
            )
        return text

    return AfterValidator(checked)


Identifier = Annotated[str, AfterValidator(_identifier)]


class Selectors(Settings):
    """One side's OSI address. The rulebook has no AP title, but a partner's document may."""

    psel: Annotated[str, _hexadecimal(4)] = "00 00 00 00"
    ssel: Annotated[str, _hexadecimal(2)] = "00 00"
    tsel: Annotated[str, _hexadecimal(2)] = "00 00"
    ap_title: str | None = Field(default=None, pattern=r"^[0-2](\.\d{1,9}){1,15}$")
    ae_qualifier: int | None = Field(default=None, ge=0)


class Remote(Selectors):
    host: Host
    port: Port = MMS_PORT
    psel: Annotated[str, _hexadecimal(4)] = "00 00 03 08"
    ssel: Annotated[str, _hexadecimal(2)] = "03 08"
    tsel: Annotated[str, _hexadecimal(2)] = "03 08"


class Tase2Settings(Settings):
    """Without a `domain`, it is named as the provider."""

    listen: bool = True
    host: Host = "127.0.0.1"
    port: Port = MMS_PORT
    peers: list[Network] = Field(default_factory=lambda: list(LOOPBACK))
    remotes: list[Remote] = Field(default_factory=list, max_length=2)
    local: Selectors = Selectors()
    domain: Identifier | None = None
    bilateral_table: Identifier = "BilateralTable"
    initiate_delay_s: Seconds = 30
    initiate_timeout_s: Seconds = 30
    conclude_timeout_s: Seconds = 30
    heartbeat_s: Seconds = 10
    message_bytes: int = Field(default=32_000, ge=SHORTEST_MESSAGE, le=65_000)
    threshold: float = Field(default=0.001, ge=0)

    @model_validator(mode="after")
    def _has_a_way_in(self) -> Self:
        if not (self.listen or self.remotes):
            raise ValueError(say("with listen = false, give the remotes to call"))
        return self

    def domain_of(self, provider: str) -> str:
        return self.domain or mms_name(provider)
