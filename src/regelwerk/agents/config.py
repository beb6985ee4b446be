"""An agent's configuration file."""

from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from regelwerk.database.store import Store
from regelwerk.language import say
from regelwerk.mail.account import Account, Address
from regelwerk.mail.alerts import AlertSettings
from regelwerk.results import InputError
from regelwerk.rulebooks import CH_VOLTAGE, VoltageRules
from regelwerk.tables.registers.settings import Settings


class Node(Settings):
    name: str = Field(min_length=1)
    min_kv: float = 0
    max_kv: float = 1000
    nuclear: bool = False

    @model_validator(mode="after")
    def _is_a_range(self) -> Self:
        if self.min_kv >= self.max_kv:
            raise ValueError(say("min_kv must be below max_kv"))
        return self


class PartnerSettings(Settings):
    senders: list[Address] = Field(min_length=1)
    nodes: list[Node] = Field(min_length=1)
    stages: Literal[1, 2] = 2
    acknowledge_by: Literal["xml", "send-code"] = "xml"
    reply_to: Address | None = None
    no_contact: bool = False
    setpoint_file: str | None = Field(None, pattern=r"(?i)\.(json|csv)$")


class Recipient(Settings):
    name: str = Field(min_length=1)
    addresses: list[Address] = Field(min_length=1)
    notices_to: list[Address] | None = None
    stages: Literal[1, 2] = 2
    wait_minutes: float = Field(1.0, gt=0, le=60)
    repeats: int = Field(3, ge=0, le=20)


class OperatorSettings(Settings):
    partners: list[Recipient] = Field(min_length=1)
    nuclear: list[str] = Field(default_factory=list)

    @model_validator(mode="after")
    def _has_distinct_names(self) -> Self:
        if len({partner.name for partner in self.partners}) < len(self.partners):
            raise ValueError(say("two partners have one name"))
        return self


class Config(Settings):
    name: str = Field(min_length=1)
    database: str = "voltage.sqlite"
    alarms_to: list[Address] = Field(default_factory=list)
    alerts: AlertSettings | None = None
    overrides: dict[str, float] = Field(default_factory=dict)
    mail: Account
    partner: PartnerSettings | None = None
    operator: OperatorSettings | None = None

    @model_validator(mode="after")
    def _has_one_role(self) -> Self:
        if (self.partner is None) == (self.operator is None):
            raise ValueError(say("give one of the tables [partner] and [operator]"))
        CH_VOLTAGE.override(**self.overrides)
        return self

    @property
    def role(self) -> str:
        return "partner" if self.partner else "operator"

    @property
    def rules(self) -> VoltageRules:
        return CH_VOLTAGE.override(**self.overrides)

    def open_store(self, base: Path) -> Store:
        return Store(self.database if "://" in self.database else base / self.database)


def load(path: Path, role: str | None = None) -> Config:
    config = Config.load(path)
    if role not in (None, config.role):
        raise InputError(say("this command needs the table [{role}]", role=role), str(path))
    return config
