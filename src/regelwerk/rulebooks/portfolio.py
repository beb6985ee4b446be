"""The rules for a provider's units, groups, pools and certificates."""

from dataclasses import dataclass
from typing import Literal

from regelwerk.rulebooks._prequal_ch import CH_AFRR_TEST, CH_FCR_TEST, CH_MFRR_TEST
from regelwerk.rulebooks._storage import CH_STORAGE, DE_FRR_STORAGE, DE_STORAGE
from regelwerk.rulebooks.cited import Cited, Rules
from regelwerk.rulebooks.editions import CH_PQ, DE_PQ

# CH-PQ §17, Table 27.
TECHNOLOGIES = {
    "LKW": "Run-of-river plant",
    "SKW": "Storage hydro plant",
    "PKW": "Pumped storage plant",
    "TKW": "Drinking-water plant",
    "BGA": "Biogas plant",
    "KVA": "Waste-to-energy plant",
    "ARA": "Sewage treatment plant",
    "GKW": "Gas-fired plant",
    "NSA": "Emergency generator",
    "KKW": "Nuclear plant",
    "PVA": "Photovoltaic plant",
    "WKA": "Wind turbine",
    "BAT": "Battery",
    "UMF": "Rotary converter",
    "EVH": "Electric load or heating",
    "IND": "Industrial load",
}


@dataclass(frozen=True, kw_only=True)
class PortfolioRules(Rules):
    """A number that a country's rulebook does not have is None."""

    country: Literal["ch", "de"]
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


CH_PORTFOLIO = PortfolioRules(
    edition=CH_PQ,
    zone="Europe/Zurich",
    country="ch",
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
    evidence_months=Cited(12, "DE-PQ §1.9"),
)
