"""Monitoring signals and pooling: CH-PQ §11, §13, §14, §25 and §26; DE-PQ §2.11, §2.12 and §5.1."""

from regelwerk.signals._audit import audit
from regelwerk.signals._ch import ch
from regelwerk.signals._de import de
from regelwerk.signals._export import export
from regelwerk.signals._pooling import pooling

__all__ = ["audit", "ch", "de", "export", "pooling"]
