"""What a rulebook asks of the live link."""

from dataclasses import dataclass

from regelwerk.rulebooks.signals import CH_SIGNALS, DE_SIGNALS, SignalRules
from regelwerk.rulebooks.storage import CH_STORAGE, DE_STORAGE, StorageRules


@dataclass(frozen=True, kw_only=True)
class LinkRules:
    """With `has_pools`, awards and signals belong to numbered pools (DE-PQ §1.2, §5.1). Without,
    each unit bears its own award and the provider is the one pool (CH-PQ §11.1).

    `fcr_columns` are those from which a unit's FCR signals are formed. `test_profile` names the
    aFRR test signal, if the rulebook states one."""

    signals: SignalRules
    storage: StorageRules
    has_pools: bool
    has_tase2: bool
    fcr_columns: tuple[str, ...]
    test_profile: str | None


LINK_RULES = {
    "ch": LinkRules(
        signals=CH_SIGNALS,
        storage=CH_STORAGE,
        has_pools=False,
        has_tase2=True,  # CH-PQ §16.2
        fcr_columns=("nominal_mw", "droop_pct"),
        test_profile=None,
    ),
    "de": LinkRules(
        signals=DE_SIGNALS,
        storage=DE_STORAGE,
        has_pools=True,
        has_tase2=False,
        fcr_columns=("fcr_target_mw",),
        test_profile="de-afrr",
    ),
}
