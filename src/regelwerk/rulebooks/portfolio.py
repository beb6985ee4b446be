"""The rules for a provider's units, groups, pools and certificates."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from regelwerk.language import say
from regelwerk.rulebooks._prequal_ch import CH_AFRR_TEST, CH_FCR_TEST, CH_MFRR_TEST
from regelwerk.rulebooks.cited import Cited, Rules
from regelwerk.rulebooks.editions import CH_PQ, DE_PQ
from regelwerk.rulebooks.prequal_de import DE_FCR_TEST
from regelwerk.rulebooks.storage import CH_STORAGE, DE_FRR_STORAGE, DE_STORAGE

# CH-PQ §17, Table 27.
TECHNOLOGIES = {
    "LKW": say("Run-of-river plant"),
    "SKW": say("Storage hydro plant"),
    "PKW": say("Pumped storage plant"),
    "TKW": say("Drinking-water plant"),
    "BGA": say("Biogas plant"),
    "KVA": say("Waste-to-energy plant"),
    "ARA": say("Sewage treatment plant"),
    "GKW": say("Gas-fired plant"),
    "NSA": say("Emergency generator"),
    "KKW": say("Nuclear plant"),
    "PVA": say("Photovoltaic plant"),
    "WKA": say("Wind turbine"),
    "BAT": say("Battery"),
    "UMF": say("Rotary converter"),
    "EVH": say("Electric load or heating"),
    "IND": say("Industrial load"),
}


GRID_LEVEL_1_KV = Cited(220, "CH-PQ §3.2.1")
# What an applicant declares of its frequency measurement. No test shows these.
CH_FREQUENCY_ERROR_MHZ = Cited(10, "CH-PQ §20.1.8")
CH_FREQUENCY_UPDATE_MS = Cited(100, "CH-PQ §20.1.9")
DE_FREQUENCY_ERROR_MHZ = DE_FCR_TEST.frequency_precision_mhz
DE_FREQUENCY_RANGE_HZ = Cited(47.5, "DE-PQ §3.1.2"), Cited(51.5, "DE-PQ §3.1.2")
Provision = Literal[
    "conditional-fields",  # droop, gradient, node and pooling data, where they apply
    "contributions",  # each unit states its part in its group's power
    "units-abroad",  # a unit may lie outside the area, if the TSOs agree
    "exclusive-units",  # a unit stands in one group, whatever the product
    "unbacked-controllers",  # central control without a fallback, for a transitional time
    "rpg-fcr-limit",  # the largest FCR binds an RPG as well as an RPU
    "one-pool",  # a provider has one pool for each product
    "sized-by-marketable",  # pools and stores count at their marketable power
    "backup",  # a pool must cover the failure of a part
    "suspension-on-change",  # a new supplier or contact suspends a certificate until confirmed
    "extension-by-rpus",  # prequalified RPUs join a group without a new test
    "refusal-revokes",  # a refused application ends the earlier certificate
]


@dataclass(frozen=True, kw_only=True)
class PortfolioRules(Rules):
    """The rules for units, groups, pools and certificates. A number that a rulebook lacks is None.

    Parameters
    ----------
    clauses
        The clause of each rule, by the rule's id. A rule that is not listed does not apply.
    provisions
        The provisions without a number that this rulebook has. `Provision` explains each.
    control_areas
        The areas in which a unit may lie.
    required_fields, required_ratings
        The columns that every unit must fill, and the ratings that each of its directions needs.

    Examples
    --------
    >>> from regelwerk.rulebooks import CH_PORTFOLIO
    >>> CH_PORTFOLIO.validity_years, CH_PORTFOLIO.validity_years.clause
    (5.0, 'CH-PQ §3.2.2')
    """

    country: Literal["ch", "de"]
    label: str
    clauses: Mapping[str, str] = field(hash=False)
    provisions: frozenset[Provision]
    control_areas: tuple[str, ...]
    required_fields: tuple[str, ...]
    required_ratings: tuple[str, ...]
    max_fcr_mw: Cited
    power_ratio: Cited
    fcr_energy_h: Cited
    unlimited_fcr_h: Cited
    validity_years: Cited
    completeness_weeks: Cited
    reply_weeks: Cited
    decision_months: Cited
    min_fcr_pool_mw: Cited | None = None
    min_afrr_pool_mw: Cited | None = None
    min_mfrr_pool_mw: Cited | None = None
    gradient_pct_per_s: Cited | None = None
    central_controller_mw: Cited | None = None
    central_block_mw: Cited | None = None
    simplified_notice_months: Cited | None = None
    conditions_notice_months: Cited | None = None
    frr_energy_h: Cited | None = None
    unlimited_frr_h: Cited | None = None
    evidence_months: Cited | None = None

    def provides(self, provision: Provision) -> bool:
        """Whether this rulebook has the provision."""
        return provision in self.provisions


CH_PORTFOLIO = PortfolioRules(
    edition=CH_PQ,
    zone="Europe/Zurich",
    country="ch",
    label=say("Swiss rules"),
    clauses={
        "values": "CH-PQ §4",
        "references": "CH-PQ §4",
        "unused-input": "CH-PQ §4",
        "required-fields": "CH-PQ §4.1",
        "plausible": "CH-PQ §4.1",
        "eic": "CH-PQ §4",
        "technology": "CH-PQ §17",
        "derived-sums": "CH-PQ §4.2",
        "connection-points": "CH-PQ §2",
        "nesting": "CH-PQ §3.2.1",
        "control-area": "CH-PQ §3.2.1",
        "grid-level-1": "CH-PQ §3.2.1",
        "balance-groups": "CH-PQ §3.2.1",
        "one-group": "CH-PQ §3.2.1",
        "one-provider": "CH-PQ §3.2.1",
        "pools": "CH-PQ §3.2.1",
        "pool-minimum": "CH-PQ §6.7, §8.8, §10.6",
        "fcr-limit": "CH-PQ §3.2.2",
        "frequency-control": "CH-PQ §6.3.3",
        "limited-energy": "CH-PQ §2, §4.2",
        "gradient": "CH-PQ §8.1",
        "structure": "CH-PQ §3.2, §4",
        "marketable": "CH-PQ §3.2.3",
        "fields": "CH-PQ §4, §8.1",
        "change": "CH-PQ §3.2.2",
        "validity": "CH-PQ §3.2.2, §12",
    },
    provisions=frozenset(
        {
            "conditional-fields",
            "contributions",
            "units-abroad",
            "exclusive-units",
            "unbacked-controllers",
            "rpg-fcr-limit",
            "one-pool",
            "extension-by-rpus",
            "refusal-revokes",
        }
    ),
    control_areas=("Swissgrid",),
    required_fields=(
        *("group", "provider", "technology", "type", "connection_point", "limited_energy"),
        *("apparent_mva", "min_reactive_mvar", "max_reactive_mvar", "voltage_kv"),
        *("street", "postcode", "town", "balance_group", "balance_group_eic"),
    ),
    required_ratings=("nominal", "min", "max"),
    max_fcr_mw=CH_STORAGE.max_fcr_mw,
    power_ratio=CH_STORAGE.power_ratio,
    fcr_energy_h=Cited(2 * CH_STORAGE.alert_period_h, "CH-PQ §6.6.1"),
    unlimited_fcr_h=Cited(2, "CH-PQ §2"),
    validity_years=Cited(5, "CH-PQ §3.2.2"),
    completeness_weeks=Cited(8, "CH-PQ §5"),
    reply_weeks=Cited(4, "CH-PQ §5"),
    decision_months=Cited(3, "CH-PQ §5"),
    min_fcr_pool_mw=CH_FCR_TEST.min_pool_mw,
    min_afrr_pool_mw=CH_AFRR_TEST.min_pool_mw,
    min_mfrr_pool_mw=CH_MFRR_TEST.min_pool_mw,
    gradient_pct_per_s=CH_AFRR_TEST.gradient_pct_per_s,
    central_controller_mw=Cited(30, "CH-PQ §6.3.3"),
    central_block_mw=Cited(75, "CH-PQ §6.3.3"),
    simplified_notice_months=Cited(6, "CH-PQ §3.2.2"),
    conditions_notice_months=Cited(6, "CH-PQ §12"),
)
DE_PORTFOLIO = PortfolioRules(
    edition=DE_PQ,
    zone="Europe/Berlin",
    country="de",
    label=say("German rules"),
    clauses={
        "values": "DE-PQ §2.2.1",
        "references": "DE-PQ §2.2.1",
        "unused-input": "DE-PQ §2.2.1",
        "required-fields": "DE-PQ §2.2.1",
        "plausible": "DE-PQ §2.2.1",
        "eic": "DE-PQ §2.2.1",
        "derived-sums": "DE-PQ §1.5",
        "connection-points": "DE-PQ §1.2",
        "nesting": "DE-PQ §1.2",
        "control-area": "DE-PQ §1.2",
        "one-group": "DE-PQ §2.12",
        "one-provider": "DE-PQ §2.12",
        "pools": "DE-PQ §1.2",
        "pool-minimum": "DE-PQ §1.6",
        "fcr-limit": "DE-PQ §3.1.7",
        "frequency-control": "DE-PQ §3.1.4",
        "limited-energy": "DE-PQ §2.7",
        "structure": "DE-PQ §1.2, §2.2.1",
        "marketable": "DE-PQ §1.6, §2.12",
        "backup": "DE-PQ §1.6, §2.18",
        "change": "DE-PQ §1.3",
        "validity": "DE-PQ §1.10",
    },
    provisions=frozenset({"sized-by-marketable", "backup", "suspension-on-change"}),
    control_areas=("50Hertz", "Amprion", "TenneT", "TransnetBW"),
    required_fields=(
        *("provider", "type", "connection_point", "control_area", "limited_energy"),
        *("metering_point", "balance_group_eic"),
    ),
    required_ratings=("nominal",),
    max_fcr_mw=DE_STORAGE.max_fcr_mw,
    power_ratio=DE_STORAGE.power_ratio,
    fcr_energy_h=Cited(5 / 6, "DE-PQ §3.1.5"),  # the sizing for a lag of 30 minutes
    unlimited_fcr_h=Cited(2, "DE-PQ §1.6"),
    validity_years=Cited(5, "DE-PQ §1.10"),
    completeness_weeks=Cited(8, "DE-PQ §1.9"),
    reply_weeks=Cited(4, "DE-PQ §1.9"),
    decision_months=Cited(3, "DE-PQ §1.9"),
    frr_energy_h=DE_FRR_STORAGE.marketable_energy_h,
    unlimited_frr_h=Cited(4, "DE-PQ §1.6"),
    evidence_months=DE_FCR_TEST.max_age_months,
)
