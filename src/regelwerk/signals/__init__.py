"""Monitoring signals and pooling: CH-PQ §11, §13, §14, §25 and §26; DE-PQ §2.11, §2.12 and §5.1."""

from regelwerk.signals._example import write_example
from regelwerk.signals.afterwards._audit import audit
from regelwerk.signals.afterwards._export import export
from regelwerk.signals.energy._pooling import pooling
from regelwerk.signals.german._judge import de
from regelwerk.signals.swiss._judge import ch

__all__ = ["audit", "ch", "de", "export", "pooling", "write_example"]
