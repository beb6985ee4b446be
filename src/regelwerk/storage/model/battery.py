"""A battery and its recharge management, as its TOML file describes them."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from regelwerk.tables.registers.settings import Settings


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


Size = Annotated[float, Field(ge=1e-6, le=1e6)]
Amount = Annotated[float, Field(ge=0, le=1e6)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Efficiency = Annotated[float, Field(ge=0.1, le=1)]


class Trading(Settings):
    """Recharge by quarter-hour trades. A `trade_step_mw` of 0 allows any amount."""

    strategy: Annotated[Literal["schedule", "none"], BeforeValidator(_lower)] = "schedule"
    lead_minutes: Annotated[int, Field(ge=0, le=240), BeforeValidator(_whole)] = 30
    trade_step_mw: Amount = 0
    target_soc: Fraction | None = None


class Management(Trading):
    """How an FCR battery is recharged. `lag_minutes` is the lag of DE-PQ §3.1.5, item 3."""

    lag_minutes: Annotated[float, Field(le=1440)] | None = None
    overfulfilment: bool = False
    deadband_use: bool = False

    @model_validator(mode="after")
    def _lag_covers_lead(self) -> Self:
        if self.lag_minutes is not None and self.lag_minutes < self.lead_minutes:
            raise ValueError("lag_minutes cannot be shorter than lead_minutes")
        return self


class Store(Settings):
    """What every reservoir has. It starts at its recharge target unless `initial_soc` is given."""

    name: Annotated[str, Field(max_length=200)] = ""
    energy_mwh: Size
    power_mw: Size
    charge_efficiency: Efficiency = 0.95
    discharge_efficiency: Efficiency = 0.95
    initial_soc: Fraction | None = None
    auxiliary_mw: Amount = 0
    self_discharge_per_day: Annotated[float, Field(ge=0, lt=1)] = 0


class Battery(Store):
    """A battery that sells FCR. `energy_mwh` is the usable energy.

    `run_on` lets FCR rise past `fcr_mw` beyond 200 mHz, up to `power_mw` (DE-PQ §3.1.2).
    `group` marks a reserve providing group, as opposed to a unit.
    """

    fcr_mw: Size
    deadband_mhz: Annotated[float, Field(ge=0, lt=200)] = 10
    direction: Annotated[Literal["both", "up", "down"], BeforeValidator(_lower)] = "both"
    run_on: bool = False
    group: bool = False
    management: Management = Management()


class FrrManagement(Trading):
    """`errp_proof` credits fixed trades to the 60 minutes, as DE-PQ §2.7.2 allows."""

    errp_proof: bool = False


class FrrBattery(Store):
    """A battery that sells aFRR or mFRR. The prequalified powers default to the marketable ones.

    `energy_market_minutes` is for one that sells balancing energy only: the period that it
    markets, with its start-up and shut-down.
    """

    marketable_pos_mw: Amount = 0
    marketable_neg_mw: Amount = 0
    pq_pos_mw: Amount | None = None
    pq_neg_mw: Amount | None = None
    energy_market_minutes: Annotated[float, Field(ge=15, le=1440)] | None = None
    management: FrrManagement = FrrManagement()

    @model_validator(mode="after")
    def _powers_fit(self) -> Self:
        if not self.marketable_pos_mw and not self.marketable_neg_mw:
            raise ValueError("give marketable_pos_mw, marketable_neg_mw or both")
        for side, marketable, prequalified in (
            ("pos", self.marketable_pos_mw, self.pq_pos_mw),
            ("neg", self.marketable_neg_mw, self.pq_neg_mw),
        ):
            if prequalified is not None and prequalified < marketable:
                raise ValueError(f"marketable_{side}_mw cannot exceed pq_{side}_mw")
        return self
