"""The rulebooks' numbers, each beside its clause. `override` replaces one."""

from regelwerk.rulebooks._prequal_ch import (
    CH_AFRR_TEST,
    CH_FCR_TEST,
    CH_MFRR_TEST,
    SwissAfrrRules,
    SwissFcrRules,
    SwissMfrrRules,
)
from regelwerk.rulebooks._voltage import CH_VOLTAGE, VoltageRules
from regelwerk.rulebooks.cited import Cited, Rules
from regelwerk.rulebooks.market import CH_MARKET, MarketRules
from regelwerk.rulebooks.portfolio import CH_PORTFOLIO, DE_PORTFOLIO, PortfolioRules
from regelwerk.rulebooks.prequal_de import (
    DE_AFRR_CHANNEL,
    DE_AFRR_TEST,
    DE_FCR_TEST,
    DE_MFRR_TEST,
    ChannelRules,
    GermanTestRules,
)
from regelwerk.rulebooks.signals import CH_SIGNALS, DE_SIGNALS, SignalRules
from regelwerk.rulebooks.storage import (
    CH_STORAGE,
    DE_FRR_STORAGE,
    DE_STORAGE,
    DE_STORAGE_1_06,
    FrrStorageRules,
    StorageRules,
)

__all__ = [
    "CH_AFRR_TEST",
    "CH_FCR_TEST",
    "CH_MARKET",
    "CH_MFRR_TEST",
    "CH_PORTFOLIO",
    "CH_SIGNALS",
    "CH_STORAGE",
    "CH_VOLTAGE",
    "DE_AFRR_CHANNEL",
    "DE_AFRR_TEST",
    "DE_FCR_TEST",
    "DE_FRR_STORAGE",
    "DE_MFRR_TEST",
    "DE_PORTFOLIO",
    "DE_SIGNALS",
    "DE_STORAGE",
    "DE_STORAGE_1_06",
    "ChannelRules",
    "Cited",
    "FrrStorageRules",
    "GermanTestRules",
    "MarketRules",
    "PortfolioRules",
    "Rules",
    "SignalRules",
    "StorageRules",
    "SwissAfrrRules",
    "SwissFcrRules",
    "SwissMfrrRules",
    "VoltageRules",
]
