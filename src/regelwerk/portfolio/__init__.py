"""A provider's units, groups, pools and certificates: CH-PQ §3-§5, §12; DE-PQ §1, §2.11-§2.19."""

from regelwerk.portfolio.application.dossier import dossier
from regelwerk.portfolio.lifecycle._certificates import certificates
from regelwerk.portfolio.lifecycle._change import change
from regelwerk.portfolio.offering._marketable import marketable
from regelwerk.portfolio.register._load import load
from regelwerk.portfolio.register._model import Portfolio
from regelwerk.portfolio.register.template import write_template
from regelwerk.portfolio.structure._check import check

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
