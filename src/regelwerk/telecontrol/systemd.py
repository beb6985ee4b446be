"""Running under systemd: the unit file, and the signs of life that its watchdog waits for."""

import contextlib
import os
import re
import socket
import sys
import time
from collections.abc import Sequence
from pathlib import Path

from regelwerk.language import say
from regelwerk.results import InputError
from regelwerk.results.output import replacing

_FEED_EVERY_S = 0.5
_UNIT = """\
# Install it with: sudo systemctl enable --now /the/whole/path/of/{name}
[Unit]
Description={description}
Wants=network-online.target
After=network-online.target time-sync.target
StartLimitIntervalSec=0

[Service]
Type=notify
ExecStart={command}
# Secrets go into this file, as lines of NAME=value.
EnvironmentFile=-{secrets}
{user}WatchdogSec={watchdog_s:g}
Restart=always
RestartSec=2
TimeoutStartSec=300
TimeoutStopSec=30
NoNewPrivileges=yes

[Install]
WantedBy=multi-user.target
"""


def _literal(text: object) -> str:
    """systemd expands what follows a percent sign, and a line's end would begin a new setting."""
    if re.search(r"[\x00-\x1f\x7f]|\\$", str(text)):
        raise InputError(say("a systemd unit cannot hold {text}", text=repr(str(text))))
    return str(text).replace("%", "%%")


def _word(text: object) -> str:
    escaped = _literal(text).replace("\\", "\\\\").replace('"', '\\"')
    return escaped if re.fullmatch(r"[\w/.-]+", escaped) else f'"{escaped}"'


def _user() -> str:
    """The service runs as whoever wrote the unit, and so owns its files."""
    if sys.platform == "win32":
        return ""
    import pwd

    try:
        return f"User={_literal(pwd.getpwuid(os.getuid()).pw_name)}\n"
    except KeyError:
        return f"User={os.getuid()}\n"


def write_unit(
    path: Path, description: str, arguments: Sequence[str | Path], watchdog_s: float = 30
) -> None:
    """A service that runs `regelwerk` with these arguments, and is started again when it ends or
    its `Watchdog` is not fed for `watchdog_s`."""
    if not re.fullmatch(r"[\w:.-]+\.service", path.name, re.ASCII):
        cause = say("a unit's name has only letters, digits and dashes, and ends in .service")
        raise InputError(cause, str(path))
    # Variables are expanded in the arguments, but not in the program's path.
    words = [_word(word).replace("$", "$$") for word in ("-m", "regelwerk", *arguments)]
    text = _UNIT.format(
        name=path.name,
        description=_literal(description),
        command=" ".join([_word(sys.executable), *words]),
        secrets=_literal(path.resolve().with_suffix(".env")),
        user=_user(),
        watchdog_s=watchdog_s,
    )
    with replacing(path) as draft:
        draft.write_text(text, "utf-8", newline="\n")


class Watchdog:
    """Speaks sd_notify. It never blocks or raises, and does nothing outside systemd."""

    def __init__(self) -> None:
        # A leading @ names a socket without a file.
        self._address = re.sub("^@", "\0", os.environ.get("NOTIFY_SOCKET", ""))
        self._fed_at = -_FEED_EVERY_S

    def ready(self) -> None:
        self._tell(b"READY=1")

    def feed(self) -> None:
        if time.monotonic() - self._fed_at >= _FEED_EVERY_S:
            self._fed_at = time.monotonic()
            self._tell(b"WATCHDOG=1")

    def stopping(self) -> None:
        self._tell(b"STOPPING=1")

    def _tell(self, state: bytes) -> None:
        if self._address and sys.platform != "win32":
            with (
                contextlib.suppress(OSError),
                socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as line,
            ):
                line.setblocking(False)
                line.sendto(state, self._address)
