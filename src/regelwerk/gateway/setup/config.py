"""The gateway's configuration file."""

from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from regelwerk.mail.account import Account, Address
from regelwerk.rulebooks import CH_SIGNALS, DE_SIGNALS, SignalRules
from regelwerk.tables.registers.settings import Settings
from regelwerk.telecontrol.settings import Device, Host, Port, Seconds, Source, StationSettings


class Activations(Settings):
    """`party` is our own code, to which an order must be addressed."""

    party: str = Field(min_length=1, max_length=16)
    folder: str = "activations"
    mail: Account | None = None
    senders: list[Address] = Field(default_factory=list)

    @model_validator(mode="after")
    def _has_senders(self) -> Self:
        if self.mail and not self.senders:
            raise ValueError("a mailbox needs the list of its senders")
        return self


class Health(Settings):
    host: Host = "127.0.0.1"
    port: Port = 9404


class Config(Settings):
    rules: Literal["ch", "de"]
    provider: str = "SDV"
    units: str
    schedule: str | None = None
    points: str | None = None
    awards: str | None = None
    pools: dict[Literal["fcr", "afrr", "mfrr"], str] = Field(default_factory=dict)
    simulate: bool = False
    write_to_plants: bool = False
    stale_s: Seconds = 3
    drop_after_s: Seconds = 10
    archive: str = "archive"
    archive_days: int | None = Field(default=None, le=36_500)
    station: StationSettings = StationSettings()
    sources: list[Source] = Field(default_factory=list, max_length=2)
    devices: list[Device] = Field(default_factory=list)
    activations: Activations | None = None
    health: Health = Health()

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        least, names = (
            self.signal_rules.archive_days,
            [r.name for r in (*self.sources, *self.devices)],
        )
        online = self.signal_rules.online_s
        commands = [
            a for source in self.sources if source.protocol == "station" for a in source.addresses
        ]
        faults = {
            "give `points`, or set simulate = true": self.simulate == (self.points is not None),
            "the German rules need `awards` and `pools`": self.rules == "de"
            and not (self.awards and self.pools),
            f"pool {DE_SIGNALS.no_pool} means no pool": DE_SIGNALS.no_pool in self.pools.values(),
            f"{least.clause} asks for an archive of {least:g} days": self.days < least,
            f"{online.clause} asks for station.cyclic_s of {online:g} or less": (
                self.station.cyclic_s > online
            ),
            "a device's poll_s must be below stale_s": any(
                device.poll_s >= self.stale_s for device in self.devices
            ),
            "two sources or devices have one name": len(set(names)) < len(names),
            "two sources take commands at one address": len(set(commands)) < len(commands),
        }
        if found := [text for text, is_wrong in faults.items() if is_wrong]:
            raise ValueError("; ".join(found))
        return self

    def check_tls(self, base: Path) -> None:
        for own in (self.station, *self.sources, *self.devices):
            if isinstance(own, StationSettings | Source | Device) and own.tls:
                own.tls.context(base, is_server=own is self.station)

    @property
    def signal_rules(self) -> SignalRules:
        return CH_SIGNALS if self.rules == "ch" else DE_SIGNALS

    @property
    def days(self) -> float:
        return self.signal_rules.archive_days if self.archive_days is None else self.archive_days
