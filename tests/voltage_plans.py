"""Synthetic voltage plans, written without the product's own writer."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

COUNTS = {"20260329": 92, "20261025": 100}
CODE = "!0000000000001!1772406000000!7!"


def local(text):
    return datetime.fromisoformat(text).replace(tzinfo=ZoneInfo("Europe/Zurich")).astimezone(UTC)


def name(version=1, hhmm="0000", day="20260302"):
    return f"{day}_{hhmm}_Spannungsplan_{version:02}.txt"


def text(own=(), other=(), day="20260302"):
    """`own` and `other` map a quarter-hour to the value from then on."""

    def row(node, level, changes):
        values = []
        for quarter in range(COUNTS.get(day, 96)):
            level = dict(changes).get(quarter, level)
            values.append(f"{level:.1f};")
        return f"{node};{''.join(values)}\r\n"

    return row("SOTHER1;Anderswo 380 kV", 405, other) + row("SOWN  2;Eigen 220 kV", 230, own)


def status(version=1, hhmm="0000", day="20260302", code="sent", send_code=CODE):
    return (
        f'<VoltagePlan_Status><Header Version="{version}" ValidTime="{hhmm}" '
        f'Sendcode="{send_code}" '
        f'ValidDate="{day[:4]}-{day[4:6]}-{day[6:]}" Filename="{name(version, hhmm, day)}"/>'
        f'<BusinessCode Code="{code}"/></VoltagePlan_Status>'
    )
