"""The rules for monitoring signals and for Swiss pooling."""

from dataclasses import dataclass
from typing import Literal

from regelwerk.rulebooks.cited import Cited, Rules
from regelwerk.rulebooks.editions import CH_PQ, DE_PQ
from regelwerk.rulebooks.prequal_de import DE_FCR_TEST
from regelwerk.rulebooks.storage import CH_STORAGE, DE_STORAGE

# CH-PQ §26.6.
RENEWABLES_BALANCE_GROUP = "12X-0000002013-0"
# CH-PQ §25, Table 29: the supplier's code to use where it would equal the balance group's.
STAND_IN_SUPPLIERS = {
    "12XAET-HANDEL--3": "12XSDL-AET-FLF-0",
    "12XBKW-HANDEL--X": "12XSDL-BKW-FLF-X",
    "12XCKW-HANDEL--K": "12X-0000001926-M",
    "12X-0000000072-S": "12XSDL-EBM-FLF-0",
    "12XENERGIEPOOL-H": "12XSDL-EPS-FLF-V",
    "12XGROUPE-E----V": "12XSDL-GRP-FLF-I",
    "12XLKW-HANDEL--E": "12XSDL-LKW-FLF-H",
    "12XRAETIA-E-H--D": "12XSDL-REP-FLF-N",
    "11XSBB---------H": "12XSDL-SBB-FLF-P",
    "12X-0000001759-B": "12XSDL-SWE-FLF-L",
    RENEWABLES_BALANCE_GROUP: "12XSDL-BGE-FLF-6",
}
# The same table's one sub-balance group, by its parent's code and the supplier's name.
STAND_IN_SUBGROUPS = {("12XCKW-HANDEL--K", "IWB"): "12XSDL-IWB-FLF-L"}
LiveData = Literal["pool-signals", "data-points"]


@dataclass(frozen=True, kw_only=True)
class SignalRules(Rules):
    """The rules for monitoring signals. A number that a rulebook lacks is None.

    Parameters
    ----------
    online_s, offline_fcr_s, offline_afrr_s, offline_mfrr_s
        The longest steps allowed, live and in the archive, in seconds.
    live_data
        What is sent live: the signals of CH-PQ §11, or the data points of DE-PQ §5.1.
    has_pooling
        Whether energy delivered in other balance groups is reported.
    held_clause
        The clause that asks for the awarded reserve to be held.
    awards_by_pool
        Whether each award names the pool that must hold it.

    Examples
    --------
    >>> from regelwerk.rulebooks import CH_SIGNALS
    >>> CH_SIGNALS.online_s, CH_SIGNALS.online_s.clause
    (10.0, 'CH-PQ §11.1.1')
    """

    country: Literal["ch", "de"]
    live_data: LiveData
    has_pooling: bool
    held_clause: str
    awards_by_pool: bool
    full_activation_mhz: Cited
    online_s: Cited
    online_mfrr_s: Cited
    offline_fcr_s: Cited
    offline_afrr_s: Cited
    offline_mfrr_s: Cited
    archive_days: Cited
    availability_pct: Cited | None = None
    delivery_working_days: Cited | None = None
    waste_subsidised_pct: Cited | None = None
    rounding_pct: Cited | None = None
    anticipation_s: Cited | None = None
    restoration_s: Cited | None = None
    no_pool: str = ""


CH_SIGNALS = SignalRules(
    edition=CH_PQ,
    zone="Europe/Zurich",
    country="ch",
    live_data="pool-signals",
    has_pooling=True,
    held_clause="CH-PQ §11.1",
    awards_by_pool=False,
    full_activation_mhz=Cited(CH_STORAGE.full_activation_mhz, "CH-PQ §13"),
    online_s=Cited(10, "CH-PQ §11.1.1"),
    online_mfrr_s=Cited(10, "CH-PQ §11.1.1"),
    offline_fcr_s=Cited(1, "CH-PQ §11.2.2"),
    offline_afrr_s=Cited(2, "CH-PQ §11.2.3"),
    offline_mfrr_s=Cited(2, "CH-PQ §11.2.4"),
    archive_days=Cited(38, "CH-PQ §11.2.1"),
    availability_pct=Cited(99.5, "CH-PQ §11.1.1"),
    delivery_working_days=Cited(5, "CH-PQ §11.2.1"),
    waste_subsidised_pct=Cited(50, "CH-PQ §26.5"),
)
DE_SIGNALS = SignalRules(
    edition=DE_PQ,
    zone="Europe/Berlin",
    country="de",
    live_data="data-points",
    has_pooling=False,
    held_clause="DE-PQ §5.1",
    awards_by_pool=True,
    full_activation_mhz=DE_STORAGE.full_activation_mhz,
    online_s=Cited(4, "DE-PQ §5.1"),
    online_mfrr_s=Cited(60, "DE-PQ §5.1"),
    offline_fcr_s=Cited(4, "DE-PQ §5.1"),
    offline_afrr_s=Cited(4, "DE-PQ §5.1"),
    offline_mfrr_s=Cited(60, "DE-PQ §5.1"),
    archive_days=Cited(42, "DE-PQ §2.2.2"),
    rounding_pct=DE_FCR_TEST.rounding_pct,
    anticipation_s=Cited(300, "DE-PQ §5.1"),
    restoration_s=Cited(900, "DE-PQ §2.11"),
    no_pool="99",
)
