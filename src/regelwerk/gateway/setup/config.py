"""The gateway's configuration file."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from regelwerk.language import joined, one_of, say
from regelwerk.mail.account import Account, Address
from regelwerk.mail.alerts import AlertSettings
from regelwerk.rulebooks import SignalRules
from regelwerk.rulebooks.link import LINK_RULES, LinkRules
from regelwerk.tables.registers.settings import Settings
from regelwerk.telecontrol.settings import Device, Host, Port, Seconds, Source, StationSettings
from regelwerk.telecontrol.tase2.settings import Tase2Settings

_CYCLES_S = (0.1, 0.2, 0.25, 0.5, 1)
_MOST_SOURCES = 2


class Activations(Settings):
    """`party` is our own code, to which an order must be addressed. `pools` gives the mFRR pool
    for an order's resource or bid."""

    party: str = Field(min_length=1, max_length=16)
    folder: str = "activations"
    mail: Account | None = None
    senders: list[Address] = Field(default_factory=list)
    pools: dict[str, str] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _has_senders(self) -> Self:
        if self.mail and not self.senders:
            raise ValueError(say("a mailbox needs the list of its senders"))
        return self


class Health(Settings):
    host: Host = "127.0.0.1"
    port: Port = 9404


class PoolSource(Source):
    """`pool` is the aFRR pool whose signal it brings, if there are several."""

    pool: str | None = None


class Requested(Settings):
    """Data points of groups or units that the TSO asks for (DE-PQ §5.1). An empty list is all."""

    level: Literal["group", "unit"]
    names: list[str] = Field(default_factory=list)
    points: list[str] = Field(default_factory=list)


class Config(Settings):
    rules: Literal["ch", "de"]
    provider: str = "SDV"
    units: str
    schedule: str | None = None
    points: str | None = None
    awards: str | None = None
    pools: dict[Literal["fcr", "afrr", "mfrr"], str | list[str]] = Field(default_factory=dict)
    requested: list[Requested] = Field(default_factory=list)
    simulate: bool = False
    write_to_plants: bool = False
    monitoring_only: bool = False
    cycle_s: float = 1
    stale_s: Seconds = 3
    drop_after_s: Seconds = 10
    response_s: Seconds = 30
    lasting_s: Seconds = 60
    restart_hold_s: float = Field(default=900, ge=0)
    hold_s: float | None = Field(default=None, gt=0)
    archive: str = "archive"
    archive_days: int | None = Field(default=None, le=36_500)
    station: StationSettings = StationSettings()
    tase2: Tase2Settings | None = None
    sources: list[PoolSource] = Field(default_factory=list)
    devices: list[Device] = Field(default_factory=list)
    activations: Activations | None = None
    alerts: AlertSettings | None = None
    health: Health = Health()

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if found := [*self._faults_of_plants(), *self._faults_of_link(), *self._faults_of_pools()]:
            raise ValueError(joined(found, "; "))
        return self

    def _faults_of_plants(self) -> Iterator[str]:
        if self.simulate == (self.points is not None):
            yield say("give `points`, or set simulate = true")
        if self.monitoring_only and self.write_to_plants:
            yield say("monitoring_only and write_to_plants cannot both be true")
        if any(device.poll_s >= self.stale_s for device in self.devices):
            yield say("a device's poll_s must be below stale_s")
        if self.cycle_s not in _CYCLES_S:
            yield say("cycle_s must be {choices}", choices=one_of(_CYCLES_S))

    def _faults_of_link(self) -> Iterator[str]:
        least, online = self.signal_rules.archive_days, self.signal_rules.online_s
        if self.days < least:
            yield say(
                "{clause} asks for an archive of {days:g} days", clause=least.clause, days=least
            )
        if self.station.cyclic_s > online:
            yield say(
                "{clause} asks for station.cyclic_s of {most_s:g} or less",
                clause=online.clause,
                most_s=online,
            )
        if self.tase2 and not self.link_rules.has_tase2:
            yield say("these rules have no TASE.2")
        if _has_twins([own.name for own in (*self.sources, *self.devices)]):
            yield say("two sources or devices have one name")
        if _has_twins(
            [a for own in self.sources if own.protocol == "station" for a in own.addresses]
        ):
            yield say("two sources take commands at one address")

    def _faults_of_pools(self) -> Iterator[str]:
        if not self.link_rules.has_pools and self.requested:
            yield say("these rules have no points on request")
        if self.link_rules.has_pools and not (self.awards and self.pools):
            yield say("the German rules need `awards` and `pools`")
        for product in self.pools:
            ids, no_pool = self.pool_ids(product), self.signal_rules.no_pool
            if not ids or _has_twins(ids):
                yield say("pools.{product} must name each pool once", product=product)
            if self.link_rules.has_pools and no_pool in ids:
                yield say("pool {pool} means no pool", pool=no_pool)
        ids = self.pool_ids("afrr")
        for source in self.sources:
            if source.pool not in ids and (source.pool or len(ids) > 1):
                yield say(
                    "the source {name} needs one of the aFRR pools as `pool`", name=source.name
                )
        if any(len(self.sources_of(id)) > _MOST_SOURCES for id in ids):
            yield say("a pool has at most {most} sources", most=_MOST_SOURCES)
        if self.activations and set(self.activations.pools.values()) - {*self.pool_ids("mfrr")}:
            yield say("activations.pools names a pool that pools.mfrr lacks")

    def check_tls(self, base: Path) -> None:
        for own in (self.station, *self.sources, *self.devices):
            if isinstance(own, StationSettings | Source | Device) and own.tls:
                own.tls.context(base, is_server=own is self.station)

    def pool_ids(self, product: str) -> list[str]:
        """Where the rules or the file name no pool, there is one without a name."""
        named = next((ids for key, ids in self.pools.items() if key == product), "")
        if not self.link_rules.has_pools:
            return [""]
        return [named] if isinstance(named, str) else named

    def sources_of(self, pool: str) -> list[PoolSource]:
        return [source for source in self.sources if source.pool in (None, pool)]

    @property
    def has_station(self) -> bool:
        """TASE.2 stands in its place, unless the file has a [station] or takes commands at it."""
        is_used = any(source.protocol == "station" for source in self.sources)
        return self.tase2 is None or "station" in self.model_fields_set or is_used

    @property
    def link_rules(self) -> LinkRules:
        return LINK_RULES[self.rules]

    @property
    def signal_rules(self) -> SignalRules:
        return self.link_rules.signals

    @property
    def days(self) -> float:
        return self.signal_rules.archive_days if self.archive_days is None else self.archive_days

    @property
    def longest_step_s(self) -> float:
        """A cycle that is late may catch up this much of a unit's ramp."""
        return 1.5 * self.cycle_s


def _has_twins(items: Sequence[object]) -> bool:
    return len(set(items)) < len(items)
