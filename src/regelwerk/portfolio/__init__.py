"""A provider's units, groups, pools and certificates: CH-PQ §3-§5, §12; DE-PQ §1, §2.11-§2.19."""

from regelwerk.portfolio._certificates import certificates
from regelwerk.portfolio._change import change
from regelwerk.portfolio._check import check
from regelwerk.portfolio._dossier import dossier
from regelwerk.portfolio._load import load
from regelwerk.portfolio._marketable import marketable
from regelwerk.portfolio._model import Portfolio
from regelwerk.portfolio._template import write_template

__all__ = [
    "Portfolio",
    "certificates",
    "change",
    "check",
    "dossier",
    "load",
    "marketable",
    "write_template",
]
