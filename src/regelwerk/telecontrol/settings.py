"""The connections, as a configuration file describes them."""

import math
import re
import ssl
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from regelwerk.language import foreign, say
from regelwerk.results import InputError
from regelwerk.tables.registers.settings import Settings
from regelwerk.telecontrol.peers import LOOPBACK, Network
from regelwerk.timegrid import find_zone

LAST_ADDRESS = 2**24 - 1


def _host(text: str) -> str:
    """An empty one would listen on every address."""
    if not re.fullmatch(r"[\w:%-]{1,63}(\.[\w-]{1,63})*\.?", text, re.ASCII):
        raise ValueError(say("give a host's name or address"))
    return text


def _zone(name: str) -> str:
    find_zone(name)
    return name


Address = Annotated[int, Field(ge=1, le=LAST_ADDRESS)]
Host = Annotated[str, AfterValidator(_host)]
Port = Annotated[int, Field(ge=0, le=65535)]
Seconds = Annotated[float, Field(gt=0, le=3600)]


class Tls(Settings):
    """With `ca_file`, a station demands a certificate of its peer."""

    cert_file: str | None = None
    key_file: str | None = None
    ca_file: str | None = None

    def context(self, base: Path, is_server: bool) -> ssl.SSLContext:
        purpose = ssl.Purpose.CLIENT_AUTH if is_server else ssl.Purpose.SERVER_AUTH
        for name in (self.cert_file, self.key_file, self.ca_file):
            if name and not (base / name).exists():
                missing = say("there is no such file or folder")
                raise InputError(say("the TLS files cannot be read: {error}", error=missing), name)
        try:
            context = ssl.create_default_context(
                purpose, cafile=self.ca_file and base / self.ca_file
            )
            if self.cert_file is not None:
                context.load_cert_chain(
                    base / self.cert_file, self.key_file and base / self.key_file, ""
                )
            elif is_server:
                raise InputError(say("a station with TLS needs cert_file"))
        except OSError as error:
            raise InputError(
                say("the TLS files cannot be read: {error}", error=foreign(error)),
                self.cert_file or self.ca_file,
            ) from None
        if self.ca_file is not None:
            context.verify_mode = ssl.CERT_REQUIRED
        return context


class Timers(Settings):
    """CH-PQ §16.1.3, Table 18."""

    t0: Seconds = 30
    t1: Seconds = 15
    t2: Seconds = 10
    t3: Seconds = 20
    k: int = Field(default=12, ge=1, le=32767)
    w: int = Field(default=8, ge=1, le=32767)

    @model_validator(mode="after")
    def _acknowledges_in_time(self) -> Self:
        if self.t2 >= self.t1 or self.w > self.k:
            raise ValueError(say("t2 must be below t1, and w at most k"))
        return self

    def arguments(self) -> dict[str, Any]:
        timeouts = {
            "response_timeout": self.t1,
            "supervisory_timeout": self.t2,
            "test_timeout": self.t3,
        }
        return timeouts | {"send_window_size": self.k, "receive_window_size": self.w}


class StationSettings(Settings):
    host: Host = "127.0.0.1"
    port: Port = 2404
    peers: list[Network] = Field(default_factory=lambda: list(LOOPBACK))
    common_address: int = Field(default=1, ge=1, le=65534)
    cyclic_s: Seconds = 2
    threshold: float = Field(default=0.001, ge=0)
    time_tags: bool = True
    timezone: Annotated[str, AfterValidator(_zone)] = "UTC"
    time_tag_tolerance_s: Seconds = 10
    require_time_tags: bool = False
    addresses: str | None = None
    tls: Tls | None = None
    timers: Timers = Timers()


class Remote(Settings):
    """A station that we call: over the network, or with IEC 101 on a serial port."""

    name: str = Field(min_length=1)
    protocol: str
    host: Host | None = None
    port: Port | None = None
    common_address: int = Field(default=1, ge=0, le=65534)
    tls: Tls | None = None
    timers: Timers = Timers()

    @model_validator(mode="after")
    def _has_a_host(self) -> Self:
        if self.protocol in ("104", "modbus") and not self.host:
            raise ValueError(say("this protocol needs a host"))
        if self.tls and self.protocol != "104":
            raise ValueError(say("only protocol 104 takes tls here"))
        return self


class Serial(Settings):
    """The sizes are in bytes."""

    port: str
    baud: int = Field(default=9600, gt=0)
    parity: Literal["even", "odd", "none"] = "even"
    balanced: bool = False
    link_address: int = Field(default=1, ge=0, le=65534)
    link_address_size: Literal[1, 2] = 1
    cause_size: Literal[1, 2] = 1
    common_address_size: Literal[1, 2] = 1
    object_address_size: Literal[1, 2, 3] = 2


class Source(Remote):
    """With the protocol `station`, the TSO sends set-point commands to our own station."""

    protocol: Literal["101", "104", "station"]
    serial: Serial | None = None
    signal: Address
    test_signal: Address | None = None
    watchdog: Address | None = None
    watchdog_s: Seconds | None = None
    scale: float = Field(default=1, allow_inf_nan=False)

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if (self.protocol == "101") != (self.serial is not None):
            raise ValueError(say("protocol 101, and it alone, needs the table `serial`"))
        if len(set(self.addresses)) < len(self.addresses):
            raise ValueError(say("two signals have one address"))
        if not self.scale:
            raise ValueError(say("scale cannot be zero"))
        if line := self.serial:
            for key, value, size in (
                ("link_address", line.link_address, line.link_address_size),
                ("common_address", self.common_address, line.common_address_size),
                ("object_address", max(self.addresses), line.object_address_size),
            ):
                if value >= 256**size:
                    raise ValueError(
                        say("{value} does not fit serial.{key}_size", value=value, key=key)
                    )
        return self

    @property
    def silence_s(self) -> float:
        """A TSO that sends commands may send only changes, and cannot be asked."""
        is_free = self.protocol == "station" and self.watchdog is None
        return self.watchdog_s or (math.inf if is_free else 10)

    @property
    def addresses(self) -> list[int]:
        return [address for address in (self.signal, self.test_signal, self.watchdog) if address]


class Device(Remote):
    """For Modbus, `common_address` is the unit identifier."""

    protocol: Literal["modbus", "104"]
    poll_s: Seconds = 0.5
    answer_s: Seconds = 2
    select_before_operate: bool = False

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.protocol == "modbus" and self.common_address > 255:
            raise ValueError(say("a Modbus common_address is at most 255"))
        if self.protocol == "modbus" and self.select_before_operate:
            raise ValueError(say("only protocol 104 has select_before_operate"))
        return self
