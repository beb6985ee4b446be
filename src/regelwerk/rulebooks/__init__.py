"""The rulebooks' numbers, each beside its clause. `override` replaces one."""

from regelwerk.rulebooks._cited import Cited, Rules
from regelwerk.rulebooks._storage import (
    CH_STORAGE,
    DE_FRR_STORAGE,
    DE_STORAGE,
    FrrStorageRules,
    StorageRules,
)

__all__ = [
    "CH_STORAGE",
    "DE_FRR_STORAGE",
    "DE_STORAGE",
    "Cited",
    "FrrStorageRules",
    "Rules",
    "StorageRules",
]
