"""An agent from its TOML file."""

import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from regelwerk.agents._agent import log
from regelwerk.agents.config import Config, load
from regelwerk.agents.operator import Operator
from regelwerk.agents.partner import Partner
from regelwerk.language import say
from regelwerk.mail.alerts import Alerts
from regelwerk.mail.memory import MemoryPost
from regelwerk.mail.post import Post, ServerPost
from regelwerk.results import InputError
from regelwerk.telecontrol.systemd import Watchdog, write_unit

# Beyond the longest pause between two cycles, and a wait for the database's lock.
_WATCHDOG_S = 180


@contextmanager
def _agent(config: Config, base: Path, post: Post) -> Iterator[Partner | Operator]:
    with closing(post), closing(config.open_store(base)) as store:
        yield (
            Partner(config, store, post, base=base)
            if config.partner
            else Operator(config, store, post)
        )


@contextmanager
def opened(path: Path, role: str) -> Iterator[Any]:
    """One that only works on its database. What it queues, the running agent sends."""
    config = load(path, role)
    with _agent(config, path.parent, MemoryPost(config.mail.address)) as agent:
        yield agent


def run(path: Path, role: str, stop: threading.Event, once: bool = False) -> None:
    config, base, watchdog = load(path, role), path.parent, Watchdog()
    # An exchange ends at its deadline, so waiting for one is a sign of life.
    post = ServerPost(config.mail, base, stop, watchdog.feed)
    with (
        closing(Alerts(config.alerts, base, config.name, config.mail)) as alerts,
        _agent(config, base, post) as agent,
    ):
        agent.push = alerts.push
        if not once:
            log.info("The %s runs on %s.", role, config.mail.address)
            agent.run(stop, watchdog)
            return
        agent.step()
        if agent.is_cut_off:
            raise InputError(say("the mail server could not be used"), str(path))


def write_service(path: Path, out: Path | None) -> Path:
    """The systemd unit that runs the agent of this file, by default beside it."""
    role = load(path).role
    out = out or path.with_name(f"regelwerk-voltage-{role}.service")
    write_unit(out, f"regelwerk voltage {role}", ["voltage", role, path.resolve()], _WATCHDOG_S)
    return out.resolve()
