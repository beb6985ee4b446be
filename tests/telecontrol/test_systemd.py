import shutil
import socket
import subprocess
import sys
import tempfile

import pytest
from servers import require

from regelwerk.results import InputError
from regelwerk.telecontrol.systemd import Watchdog, write_unit

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="systemd runs on Linux")


def test_a_unit_keeps_an_odd_path_whole(tmp_path):
    write_unit(unit := tmp_path / "a.service", "100% sure", ["link", '/ä b/$HOME/%h/"x".toml'], 45)
    lines = unit.read_text("utf-8").splitlines()
    assert {"Description=100%% sure", "WatchdogSec=45", "Type=notify"} < set(lines)
    assert any(own.endswith(r'-m regelwerk link "/ä b/$$HOME/%%h/\"x\".toml"') for own in lines)
    require(shutil.which("systemd-analyze"), "systemd")
    done = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert done.returncode == 0 and "a.service" not in done.stdout + done.stderr


@pytest.mark.parametrize(("name", "text"), [("a b.service", "x"), ("a.service", "x\nUser=root")])
def test_what_systemd_would_misread_is_refused(tmp_path, name, text):
    with pytest.raises(InputError, match="unit"):
        write_unit(tmp_path / name, text, [])
    assert not list(tmp_path.iterdir())


def test_the_watchdog_is_fed_and_a_deaf_systemd_holds_nothing_up(monkeypatch):
    with tempfile.TemporaryDirectory() as folder:
        monkeypatch.setenv("NOTIFY_SOCKET", f"{folder}/notify")
        watchdog = Watchdog()
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
            systemd.bind(f"{folder}/notify")
            watchdog.ready()
            watchdog.feed()
            for _ in range(2000):  # more than the socket holds
                watchdog.stopping()
            assert [systemd.recv(99) for _ in range(3)] == [
                b"READY=1",
                b"WATCHDOG=1",
                b"STOPPING=1",
            ]
        watchdog.ready()
