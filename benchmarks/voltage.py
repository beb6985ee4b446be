"""From a plan's arrival in a real mailbox to its ACK's arrival at a real SMTP server."""

import random
import statistics
import subprocess
import sys
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

from benchmarks.measure import REGELWERK, line

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import exchange
import servers

PLANS = 20


def run(scratch: Path) -> None:
    if not servers.dovecot_program():
        print("  skipped: dovecot is not installed")
        return
    day, times, rng = f"{datetime.now(UTC) + timedelta(days=2):%Y%m%d}", [], random.Random(0)
    with servers.mail_servers() as mail:
        config = scratch / "plant.toml"
        config.write_text(exchange.toml(exchange.partner_settings(mail.account(exchange.PLANT))))
        agent = subprocess.Popen(
            [*REGELWERK, "voltage", "partner", config], stderr=subprocess.DEVNULL
        )
        try:
            servers.wait_until((scratch / "kv.json").exists)
            for version in range(1, PLANS + 1):
                time.sleep(rng.random())
                mail.deliver(exchange.PLANT, exchange.plan_mail(version=version, day=day))
                servers.wait_until(lambda count=3 * version: len(mail.delivered) == count)
                times.append(mail.delivered[-2][2] - mail.delivered[-3][2])
        finally:
            agent.terminate()
            agent.wait()
    measured = f"median {statistics.median(times):.2f} s, most {max(times):.2f} s"
    line(f"From arrival to ACK, {PLANS} plans", measured, "under 5 s")
