"""A plan's day, valid time and version, as its file name gives them: CH-VOLT §3.2, §3.3."""

import re
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Self

from regelwerk.language import say
from regelwerk.results import InputError
from regelwerk.rulebooks import CH_VOLTAGE
from regelwerk.timegrid import local_day, midnight

ZONE = CH_VOLTAGE.zone
QUARTER = timedelta(minutes=15)
LAST_VERSION = 99
# Browsers and mail gateways add to a name before and after it.
FILE_NAME = re.compile(r"(?ai)(?<!\d)(2\d{7})_(\d{4})_Spannungsplan_(\d\d)(?!\d)")
_BESIDE_A_PLAN = re.compile(r"(?i)_ack|\.(asc|html|json|p7s|pdf|png|sig|xml)$")


def is_plan_file(name: str) -> bool:
    """A receipt, a signature or a report may bear the plan's name too."""
    return bool(FILE_NAME.search(name)) and not _BESIDE_A_PLAN.search(name)


def quarters_in(day: date) -> int:
    return (midnight(day + timedelta(days=1), ZONE) - midnight(day, ZONE)) // QUARTER


def place_of(moment: datetime) -> tuple[date, int]:
    """The local day, and the quarter-hours elapsed in it."""
    day = local_day(moment, ZONE)
    return day, (moment - midnight(day, ZONE)) // QUARTER


@dataclass(frozen=True, order=True)
class PlanName:
    """A later day or a higher version sorts last. `quarter` is the first that the plan is valid
    for."""

    day: date
    version: int
    quarter: int

    @classmethod
    def of(cls, day: str, hhmm: str, version: str, file: str) -> Self:
        try:
            found = date.fromisoformat(day)
        except ValueError:
            found = date.min
        if not 2000 <= found.year < 3000:
            raise InputError(say("{day!r:.30} is no plan's date", day=day), file)
        quarters, is_time = quarters_in(found), re.fullmatch("[0-9]{2}(00|15|30|45)", hhmm)
        if not is_time or (quarter := int(hhmm[:2]) * 4 + int(hhmm[2:]) // 15) >= quarters:
            last = f"{quarters // 4 - 1}45"
            raise InputError(
                say(
                    "the valid time is a quarter-hour from 0000 to {last}, not {hhmm!r:.30}",
                    last=last,
                    hhmm=hhmm,
                ),
                file,
            )
        if not re.fullmatch("0*[1-9][0-9]?", version):
            raise InputError(
                say(
                    "the version is 1 to {last_version}, not {version!r:.30}",
                    last_version=LAST_VERSION,
                    version=version,
                ),
                file,
            )
        return cls(found, int(version[-2:]), quarter)

    @classmethod
    def parse(cls, name: str, file: str | None = None) -> Self:
        if not (found := FILE_NAME.search(name)):
            raise InputError(
                say(
                    "a plan's name gives its day, valid time and version, as in "
                    "20260329_0400_Spannungsplan_02.txt"
                ),
                file or name,
            )
        return cls.of(found[1], found[2], found[3], file or name)

    @property
    def hhmm(self) -> str:
        return f"{self.quarter // 4:02}{self.quarter % 4 * 15:02}"

    @property
    def valid_from(self) -> datetime:
        return self.start_of(self.quarter)

    def start_of(self, quarter: int) -> datetime:
        return midnight(self.day, ZONE) + quarter * QUARTER

    @property
    def file(self) -> str:
        return f"{self.day:%Y%m%d}_{self.hhmm}_Spannungsplan_{self.version:02}.txt"

    @property
    def status_file(self) -> str:
        return f"{self.day:%Y%m%d}_{self.hhmm}_Spannungsplanstatus_{self.version:02}.xml"
