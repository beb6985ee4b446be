"""The Swiss tenders for aFRR and mFRR: their limits, and every energy product."""

from dataclasses import dataclass
from datetime import date

from regelwerk.rulebooks.cited import Cited, Rules
from regelwerk.rulebooks.editions import CH_TENDERS

_SIZES = "CH-aFRR §3(b), §5(2)(c); CH-mFRR §3.1(b), §4.1(c)"


@dataclass(frozen=True, kw_only=True)
class MarketRules(Rules):
    """A lead time runs from the order to full activation, which is half a ramp after the start."""

    min_bid_mw: Cited
    max_bid_mw: Cited
    max_energy_price_eur: Cited
    srl_release_h: Cited
    trl_release_h: Cited
    gate_minutes: Cited
    rr_gate_minutes: Cited
    ramp_minutes: Cited
    fast_lead_minutes: Cited
    slow_lead_minutes: Cited
    rr_lead_minutes: Cited
    most_links: Cited
    # The last day of delivery through each platform that has closed.
    closed_platforms: tuple[tuple[str, date], ...] = ()


CH_MARKET = MarketRules(
    edition=CH_TENDERS,
    zone="Europe/Zurich",
    min_bid_mw=Cited(5, _SIZES),
    max_bid_mw=Cited(100, _SIZES),
    max_energy_price_eur=Cited(15_000, "CH-aFRR §5(2)(d); CH-mFRR §4.1.1-§4.1.6"),
    srl_release_h=Cited(24, "CH-aFRR §3(e)"),
    trl_release_h=Cited(12, "CH-mFRR §3.1(e)"),
    gate_minutes=Cited(25, "CH-aFRR §5(2)(e); CH-mFRR §4.1.1, §4.1.2, §4.1.6"),
    rr_gate_minutes=Cited(55, "CH-mFRR §4.1.3-§4.1.5"),
    ramp_minutes=Cited(10, "CH-mFRR §4.2(a)"),
    fast_lead_minutes=Cited(12.5, "CH-mFRR §4.2.1(b), §4.2.2(a)"),
    slow_lead_minutes=Cited(20, "CH-mFRR §4.2.3(a)"),
    rr_lead_minutes=Cited(30, "CH-mFRR §4.2.6(b)"),
    most_links=Cited(3, "CH-mFRR §4.1.1(g), §4.1.2(g), §4.1.6(i)"),
    closed_platforms=(("TERRE", date(2025, 12, 31)),),
)

# CH-mFRR §4.1.6(i), in its order: what must have happened to the earlier bid, and whether the
# effect is on direct activation alone.
CONDITIONS = {
    "activated": (("scheduled", "direct"), False),
    "scheduled": (("scheduled",), False),
    "direct": (("direct",), False),
    "scheduled-for-direct": (("scheduled",), True),
    "direct-for-direct": (("direct",), True),
    "not-activated": ((), False),
}


@dataclass(frozen=True)
class EnergyProduct:
    """`platforms` stand in the order in which a bid falls through them. A condition may reach back
    `reach` quarter-hours. `step_kw` is the resolution of an activation. `hourly_groups` may span
    their hour, and `capacity` is the reserve that its bids draw on."""

    family: str
    clause: str
    platforms: tuple[str, ...]
    minutes: tuple[int, ...] = (15,)
    closes_before_hour: bool = True
    direct: bool = False
    divisible: tuple[bool, ...] = (False, True)
    step_kw: int = 1000
    groups: tuple[str, ...] = ()
    conditions: tuple[str, ...] = ()
    reach: int = 0
    technical: bool = False
    signs: str = "+-"
    minimum: bool = True
    hourly_groups: tuple[str, ...] = ()
    capacity: str = "TRL"

    @property
    def is_hourly(self) -> bool:
        return self.minutes == (60,)

    def name(self, sign: str) -> str:
        return self.family if len(self.signs) == 1 else self.family + sign


_NATIONAL = ("MARI", "TRE")
ENERGY_PRODUCTS = (
    EnergyProduct("SRE", "CH-aFRR §5(2)", ("PICASSO",), closes_before_hour=False,
                  divisible=(True,), step_kw=1, minimum=False, capacity="SRL"),
    EnergyProduct("TRE_mFRR_da", "CH-mFRR §4.1.1", _NATIONAL, direct=True, conditions=("direct",),
                  reach=1),
    EnergyProduct("TRE_mFRR_sa", "CH-mFRR §4.1.2", _NATIONAL, conditions=("direct",), reach=1),
    EnergyProduct("RR", "CH-mFRR §4.1.3", ("TERRE",), (15, 30, 60), step_kw=100,
                  groups=("linked", "multipart", "exclusive"),
                  hourly_groups=("linked", "exclusive")),
    EnergyProduct("RR_TRE_mFRR_sa", "CH-mFRR §4.1.4", ("TERRE", *_NATIONAL)),
    EnergyProduct("RR_TREnergie-_l", "CH-mFRR §4.1.5", ("TERRE", "TRE"), (60,), divisible=(False,),
                  signs="-"),
    *(
        EnergyProduct(family, "CH-mFRR §4.1.6", ("MARI",), closes_before_hour=False, direct=direct,
                      groups=("multipart", "exclusive"), conditions=tuple(CONDITIONS), reach=2,
                      technical=True)
        for family, direct in (("mFRR_da", True), ("mFRR_sa", False))
    ),
)  # fmt: skip
