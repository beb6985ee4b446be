"""A post office in memory, for rehearsals."""

from collections.abc import Callable
from dataclasses import dataclass, field

from regelwerk.mail.post import Fetched


@dataclass
class MemoryPost:
    """`carrier` gets each recipient and message, and says whether it arrives. The first `backlog`
    mails lay there before the mailbox was first seen."""

    address: str
    boxes: dict[str, list[bytes]] = field(default_factory=dict)
    carrier: Callable[[str, bytes], bool] = lambda recipient, content: True
    backlog: int = 0

    def fetch(self, mailbox: str | None, after: int) -> list[Fetched]:
        waiting = self.boxes.get(self.address, [])[after:]
        return [
            Fetched(self.address, uid, raw, is_backlog=uid <= self.backlog)
            for uid, raw in enumerate(waiting, after + 1)
        ]

    def send(self, recipient: str, content: bytes) -> None:
        if self.carrier(recipient, content):
            self.boxes.setdefault(recipient, []).append(content)

    def close(self) -> None:
        """There is no connection."""
