"""A battery and its recharge management, as its TOML file describes them.

The file is data alone, since the web application runs uploaded ones: it cannot name code to run.
"""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from regelwerk.language import say
from regelwerk.tables.registers.settings import Settings


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


Size = Annotated[float, Field(ge=1e-6, le=1e6)]
Amount = Annotated[float, Field(ge=0, le=1e6)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Efficiency = Annotated[float, Field(ge=0.1, le=1)]
StrategyName = Annotated[Literal["schedule", "lean", "band", "none"], BeforeValidator(_lower)]


class Trading(Settings):
    """Recharge by quarter-hour trades."""

    strategy: StrategyName = Field(
        default="schedule",
        title=say("Recharge strategy"),
        description=say(
            "'schedule' steers to the target all the time, 'lean' trades only as much as the "
            "range needs, 'band' trades fully outside a band, and 'none' never trades."
        ),
    )
    lead_minutes: Annotated[int, Field(ge=0, le=240), BeforeValidator(_whole)] = Field(
        default=30,
        title=say("Lead time (min)"),
        description=say("The time from fixing a trade to the start of its quarter-hour."),
    )
    trade_step_mw: Amount = Field(
        default=0,
        title=say("Trade step (MW)"),
        description=say("Trades are multiples of it. Zero allows any amount."),
    )
    target_soc: Fraction | None = Field(
        default=None,
        title=say("Target charge (0 to 1)"),
        description=say("The default is the middle of the operating range, or of the band."),
    )
    low_soc: Fraction | None = Field(
        default=None,
        title=say("Lower edge of the band (0 to 1)"),
        description=say("Below it, the strategy 'band' buys all that it can."),
    )
    high_soc: Fraction | None = Field(
        default=None,
        title=say("Upper edge of the band (0 to 1)"),
        description=say("Above it, the strategy 'band' sells all that it can."),
    )

    @model_validator(mode="after")
    def _band_is_whole(self) -> Self:
        if self.strategy != "band":
            if self.low_soc is not None or self.high_soc is not None:
                raise ValueError(say('low_soc and high_soc count only with strategy = "band"'))
        elif self.low_soc is None or self.high_soc is None:
            raise ValueError(say('strategy = "band" needs low_soc and high_soc'))
        elif self.low_soc >= self.high_soc:
            raise ValueError(say("low_soc must be below high_soc"))
        return self


class Management(Trading):
    """How an FCR battery is recharged.

    Parameters
    ----------
    strategy : "schedule", "lean", "band" or "none"
    lead_minutes : int
        From fixing a trade to its quarter-hour, in minutes.
    trade_step_mw : float
        Trades are multiples of it, in MW. Zero allows any amount.
    target_soc, low_soc, high_soc : float, optional
        The target, and the edges for "band", as fractions of the usable energy.
    lag_minutes : float, optional
        The lag of DE-PQ §3.1.5, item 3, in minutes.
    overfulfilment, deadband_use : bool
        Whether the plant uses these freedoms to move toward the target.

    Examples
    --------
    >>> Management(strategy="band", low_soc=0.4, high_soc=0.6).lead_minutes
    30
    """

    lag_minutes: Annotated[float, Field(le=1440)] | None = Field(
        default=None,
        title=say("Recharge lag (min)"),
        description=say("The lag for the German sizing, if it was agreed with the TSO."),
    )
    overfulfilment: bool = Field(
        default=False,
        title=say("Over-fulfilment"),
        description=say("Gives more FCR than asked when that helps. Allowed in Germany only."),
    )
    deadband_use: bool = Field(
        default=False,
        title=say("Use of the deadband"),
        description=say(
            "Follows the droop inside the deadband when that helps. Allowed in Switzerland only."
        ),
    )

    @model_validator(mode="after")
    def _lag_covers_lead(self) -> Self:
        if self.lag_minutes is not None and self.lag_minutes < self.lead_minutes:
            raise ValueError(say("lag_minutes cannot be shorter than lead_minutes"))
        return self


class Store(Settings):
    """What every reservoir has."""

    name: Annotated[str, Field(max_length=200)] = Field(
        default="", title=say("Name"), description=say("It is shown in the report.")
    )
    energy_mwh: Size = Field(
        title=say("Usable energy (MWh)"),
        description=say("The energy between empty and full, as far as the plant may use it."),
    )
    power_mw: Size = Field(
        title=say("Power (MW)"),
        description=say("The most that the inverter gives or takes, for reserve and trades."),
    )
    charge_efficiency: Efficiency = Field(
        default=0.95,
        title=say("Charge efficiency (0 to 1)"),
        description=say("The share of the energy drawn that reaches the store."),
    )
    discharge_efficiency: Efficiency = Field(
        default=0.95,
        title=say("Discharge efficiency (0 to 1)"),
        description=say("The share of the energy taken from the store that reaches the grid."),
    )
    initial_soc: Fraction | None = Field(
        default=None,
        title=say("Charge at the start (0 to 1)"),
        description=say("The default is the target charge."),
    )
    auxiliary_mw: Amount = Field(
        default=0,
        title=say("Auxiliary load (MW)"),
        description=say("A constant load that draws on the store."),
    )
    self_discharge_per_day: Annotated[float, Field(ge=0, lt=1)] = Field(
        default=0,
        title=say("Self-discharge a day (0 to 1)"),
        description=say("The share of the stored energy that is lost in a day."),
    )


class Battery(Store):
    """A battery that sells FCR. `Battery.load(path)` reads one from a TOML file.

    Parameters
    ----------
    energy_mwh, power_mw, fcr_mw : float
        The usable energy in MWh, and the inverter's power and the FCR sold in MW.
    name : str
        Shown in the report.
    charge_efficiency, discharge_efficiency, initial_soc, self_discharge_per_day : float
        Fractions. The battery starts at its recharge target unless `initial_soc` is given.
    auxiliary_mw : float
        A constant load on the store, in MW.
    deadband_mhz : float
        In mHz, insensitivity included.
    direction : "both", "up" or "down"
    run_on : bool
        Lets FCR rise past `fcr_mw` beyond full activation, up to `power_mw` (DE-PQ §3.1.2).
    group : bool
        Marks a reserve providing group, as opposed to a unit.
    management : Management

    Examples
    --------
    >>> Battery(energy_mwh=1.2, power_mw=1.25, fcr_mw=1).management.strategy
    'schedule'
    """

    fcr_mw: Size = Field(title=say("FCR (MW)"), description=say("The FCR that is sold."))
    deadband_mhz: Annotated[float, Field(ge=0, lt=200)] = Field(
        default=10,
        title=say("Deadband (mHz)"),
        description=say("The deviation up to which no FCR is given, insensitivity included."),
    )
    direction: Annotated[Literal["both", "up", "down"], BeforeValidator(_lower)] = Field(
        default="both",
        title=say("Direction"),
        description=say("Whether FCR is sold both ways, only upward or only downward."),
    )
    run_on: bool = Field(
        default=False,
        title=say("FCR beyond full activation"),
        description=say("FCR rises on to the inverter's limit in a very large deviation."),
    )
    group: bool = Field(
        default=False,
        title=say("Group"),
        description=say("The battery is a reserve providing group, and not a single unit."),
    )
    management: Management = Field(
        default=Management(),
        title=say("Recharge management"),
        description=say("How trades keep the charge in its range."),
    )


class FrrManagement(Trading):
    """How a battery for aFRR or mFRR is recharged.

    Parameters
    ----------
    strategy, lead_minutes, trade_step_mw, target_soc, low_soc, high_soc
        As in `Management`.
    errp_proof : bool
        Credits fixed trades to the energy in hand, as DE-PQ §2.7.2 allows.

    Examples
    --------
    >>> FrrManagement(lead_minutes=15, errp_proof=True).strategy
    'schedule'
    """

    errp_proof: bool = Field(
        default=False,
        title=say("Trades proved by ERRP messages"),
        description=say("Trades that are already fixed then count toward the energy in hand."),
    )


class FrrBattery(Store):
    """A battery that sells aFRR or mFRR. `FrrBattery.load(path)` reads one from a TOML file.

    Parameters
    ----------
    energy_mwh, power_mw, name, charge_efficiency, discharge_efficiency
        As in `Battery`.
    initial_soc, auxiliary_mw, self_discharge_per_day
        As in `Battery`.
    marketable_pos_mw, marketable_neg_mw : float
        The reserve sold upward and downward, in MW. At least one is needed.
    pq_pos_mw, pq_neg_mw : float, optional
        The prequalified powers in MW. They default to the marketable ones.
    energy_market_minutes : float, optional
        For a battery that sells balancing energy only: the period that it markets, with its
        start-up and shut-down, in minutes.
    management : FrrManagement

    Examples
    --------
    >>> FrrBattery(energy_mwh=4, power_mw=2, marketable_pos_mw=1).marketable_neg_mw
    0
    """

    marketable_pos_mw: Amount = Field(
        default=0,
        title=say("Marketable, upward (MW)"),
        description=say("The upward reserve that is sold."),
    )
    marketable_neg_mw: Amount = Field(
        default=0,
        title=say("Marketable, downward (MW)"),
        description=say("The downward reserve that is sold, as a positive number."),
    )
    pq_pos_mw: Amount | None = Field(
        default=None,
        title=say("Prequalified, upward (MW)"),
        description=say("The default is the marketable power."),
    )
    pq_neg_mw: Amount | None = Field(
        default=None,
        title=say("Prequalified, downward (MW)"),
        description=say("The default is the marketable power."),
    )
    energy_market_minutes: Annotated[float, Field(ge=15, le=1440)] | None = Field(
        default=None,
        title=say("Period marketed as balancing energy (min)"),
        description=say(
            "Only for a battery that sells no capacity. It includes start-up and shut-down."
        ),
    )
    management: FrrManagement = Field(
        default=FrrManagement(),
        title=say("Recharge management"),
        description=say("How trades keep the charge in its range."),
    )

    @model_validator(mode="after")
    def _powers_fit(self) -> Self:
        if not self.marketable_pos_mw and not self.marketable_neg_mw:
            raise ValueError(say("give marketable_pos_mw, marketable_neg_mw or both"))
        for side in ("pos", "neg"):
            sold, proved = f"marketable_{side}_mw", f"pq_{side}_mw"
            if getattr(self, proved) is not None and getattr(self, proved) < getattr(self, sold):
                raise ValueError(say("{sold} cannot exceed {proved}", sold=sold, proved=proved))
        return self
