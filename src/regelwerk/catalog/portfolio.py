"""`regelwerk portfolio`."""

import re
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Annotated

from regelwerk.catalog import reading
from regelwerk.catalog._shared import AsOf, Country, Product
from regelwerk.catalog.declaring.command import Call, command
from regelwerk.catalog.declaring.parameter import Ask
from regelwerk.language import say
from regelwerk.language.options import with_flags
from regelwerk.report.write import render
from regelwerk.results import Result
from regelwerk.results.output import check_target, protect, replacing
from regelwerk.rulebooks import CH_PORTFOLIO, DE_PORTFOLIO
from regelwerk.timegrid import today

_RULES = {"ch": CH_PORTFOLIO, "de": DE_PORTFOLIO}
_FORMATS = say("A workbook, a TOML file, a folder of tables or a CSV file of units.")

File = Annotated[Path, Ask(say("Portfolio"), _FORMATS, is_argument=True, is_evidence=True)]
Day = Annotated[date | None, Ask(say("Date"), say("The default is today."))]


@command(
    "portfolio check",
    title=say("Portfolio check"),
    summary=say("List every fault in the master data and the structure, by row."),
    example="portfolio.xlsx --rules ch",
    reading=reading.table,
)
def check(call: Call, /, file: File, rules: Country) -> Result:
    from regelwerk import portfolio

    return portfolio.check(file, call.rules(_RULES[rules]), options=call.options)


@command(
    "portfolio certificates",
    title=say("Certificates and deadlines"),
    summary=say("Show which certificates hold, where applications stand, and what is due when."),
    example="portfolio.xlsx --rules ch --calendar deadlines.ics",
    reading=reading.table,
)
def certificates(
    call: Call,
    /,
    file: File,
    rules: Country,
    as_of: Day = None,
    calendar: Annotated[
        Path | None,
        Ask(say("Calendar of the deadlines"), shown_as="FILE.ics", writes="deadlines.ics"),
    ] = None,
) -> Result:
    from regelwerk import portfolio

    book = call.rules(_RULES[rules])
    return portfolio.certificates(file, book, as_of=as_of, calendar=calendar, options=call.options)


@command(
    "portfolio change",
    title=say("Portfolio: what a change does"),
    summary=say(
        "Say what a change does to prequalified power and validity, and which tests it needs."
    ),
    example="old.xlsx new.xlsx --rules de",
    reading=reading.table,
)
def change(
    call: Call,
    /,
    old: Annotated[
        Path, Ask(say("Portfolio before the change"), _FORMATS, shown_as="OLD", is_argument=True)
    ],
    new: Annotated[
        Path,
        Ask(say("Portfolio after the change"), shown_as="NEW", is_argument=True, is_evidence=True),
    ],
    rules: Country,
    as_of: Day = None,
) -> Result:
    from regelwerk import portfolio

    return portfolio.change(old, new, call.rules(_RULES[rules]), as_of=as_of, options=call.options)


@command(
    "portfolio marketable",
    title=say("Portfolio: marketable power"),
    summary=say("Find what each pool may offer in each period."),
    example="portfolio.xlsx --rules ch --from 2026-03-23 --to 2026-03-29",
    reading=reading.table,
)
def marketable(
    call: Call,
    /,
    file: File,
    rules: Country,
    first: Annotated[
        date | None, Ask(say("First day"), say("The default is today."), flag="--from")
    ] = None,
    last: Annotated[date | None, Ask(say("Last day"), flag="--to")] = None,
    hours: Annotated[int, Ask(say("Length of a period"), say("1, 4, 24 or 168."), unit="h")] = 4,
) -> Result:
    from regelwerk import portfolio

    book = call.rules(_RULES[rules])
    start = first or today(book.zone)
    return portfolio.marketable(file, book, start, last, hours=hours, options=call.options)


@command(
    "portfolio dossier",
    title=say("Dossier"),
    summary=say("Put together the application for one group, and say what is still missing."),
    example="portfolio.xlsx RPG-1 --product afrr --rules ch --evidence test.json --out dossier",
    reading=reading.table,
)
def dossier(
    call: Call,
    /,
    file: File,
    group: Annotated[
        str, Ask(say("RPU or RPG"), say("By name or EIC."), shown_as="GROUP", is_argument=True)
    ],
    product: Product,
    rules: Country,
    evidence: Annotated[
        Sequence[Path],
        Ask(
            say("Evidence"),
            say("The JSON result of a test or simulation, or a folder of them."),
            shown_as="FILE.json",
        ),
    ] = (),
    out: Annotated[
        Path | None,
        Ask(
            say("The dossier"), say("As NAME.pdf and NAME.xlsx."), shown_as="NAME", writes="dossier"
        ),
    ] = None,
    as_of: AsOf = None,
) -> Result:
    from regelwerk import portfolio
    from regelwerk.portfolio.application.tables import with_one_unit_table

    stem = re.sub(r"(?i)\.(pdf|xlsx)$", "", str(out))
    targets = [Path(f"{stem}{suffix}") for suffix in (".pdf", ".xlsx")] if out else []
    for target in targets:
        check_target(target, (target.suffix,))
    protect(targets, file)
    result = portfolio.dossier(
        file,
        group,
        product,
        call.rules(_RULES[rules]),
        evidence=evidence,
        as_of=as_of,
        options=call.options,
    )
    forms = {".pdf": result, ".xlsx": with_one_unit_table(result)}
    cover = replace(call.cover, subject=call.cover.subject or group)
    with ExitStack() as drafts:
        for target in targets:
            content = render(with_flags(forms[target.suffix]), target.suffix, call.language, cover)
            drafts.enter_context(replacing(target)).write_bytes(content)
    return result
