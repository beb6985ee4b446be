"""An agent from its TOML file."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from regelwerk.agents.config import load
from regelwerk.agents.operator import Operator
from regelwerk.agents.partner import Partner
from regelwerk.mail.memory import MemoryPost
from regelwerk.mail.post import ServerPost


@contextmanager
def opened(path: Path, role: str, with_mail: bool) -> Iterator[Any]:
    config = load(path, role)
    post = ServerPost(config.mail, path.parent) if with_mail else MemoryPost(config.mail.address)
    with closing(post), closing(config.open_store(path.parent)) as store:
        yield (
            Partner(config, store, post, base=path.parent)
            if config.partner
            else Operator(config, store, post)
        )
