"""One month from one folder: the statement, its differences, its shortfalls and what is missing."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from regelwerk.language import joined, message_of, say, say_count, sentences
from regelwerk.market.closing._period import (
    CLAUSE,
    Month,
    busiest_month,
    named_month,
    outside_check,
)
from regelwerk.market.closing._reserve import reserve_held
from regelwerk.market.closing._sorting import Role, Sorted
from regelwerk.market.closing._workings import with_clock, workings
from regelwerk.market.energy.mandatory_bids import coverage_checks, gap_table
from regelwerk.market.inputs.folders import files_in, paths_of
from regelwerk.market.settlement.account import Account, missing_table
from regelwerk.market.settlement.afrr_signal import read_signal
from regelwerk.market.settlement.comparison import Comparison
from regelwerk.market.settlement.records import Records, Sources, read_records
from regelwerk.market.settlement.statement import Amounts, account_figures, account_readings
from regelwerk.market.settlement.tertiary import price_doubts
from regelwerk.market.sheets import SOLE_PROVIDER, Row, breach_table, result
from regelwerk.results import Check, InputError, Result, Status, Table
from regelwerk.results.checks import against_limit
from regelwerk.rulebooks import CH_MARKET, MarketRules
from regelwerk.tables.fields import FilePath, ReadLog, ReadOptions, general, quoted
from regelwerk.tables.series.read import Data
from regelwerk.tables.sources.files import shown
from regelwerk.timegrid import instant

_ARCHIVE_MARK = "archive.json"
_FILES = {"file": say("File"), "role": say("Taken for"), "remark": say("Remark")}


@dataclass(frozen=True)
class Extract:
    """What the gateway's archive holds of a month: the signal received, and a log of the units."""

    signal: Data | None
    units: Path | None
    is_simulated: bool


Extracting = Callable[[Path, datetime, datetime], Extract]


def _sorted(
    folder: object, units: Data | None, options: ReadOptions, log: ReadLog
) -> tuple[Sorted, list[Path]]:
    """The files by their roles, and the folders that are archives."""
    if not (paths := paths_of(folder)):
        raise InputError(say("a month is read from a folder, or from a list of files"))
    files = files_in(paths, stop_at=_ARCHIVE_MARK)
    archives = [file.parent for file in files if file.name == _ARCHIVE_MARK]
    apart = {file.resolve() for file in files_in(paths_of(units) or ())}
    found = Sorted(options, log)
    found.add(
        [file for file in files if file.resolve() not in apart and file.name != _ARCHIVE_MARK]
    )
    return found, archives


def _with_archives(
    records: Records,
    found: Sorted,
    archives: Sequence[Path],
    month: Month,
    extracting: Extracting | None,
) -> Records:
    """A file with the signal counts before the archive's."""
    for place, archive in enumerate(archives):
        if place or extracting is None:
            why = say(
                "Only the command reads an archive, and only one. `link export` writes its tables."
            )
            found.note(shown(archive), Role.UNKNOWN, why)
            continue
        extract = extracting(archive, *map(instant, month.span))
        if extract.is_simulated:
            found.note(shown(archive), Role.UNKNOWN, say("Its plants are simulated."))
            continue
        remark = None
        if extract.signal is not None and records.signal is None:
            records = replace(
                records,
                given=replace(records.given, signal=extract.signal),
                signal=read_signal(extract.signal, ReadOptions(), ReadLog()),
            )
        elif extract.signal is not None:
            remark = say("Its signal was not used, since a file holds one.")
        found.logs += [extract.units] if extract.units and not found.logs else []
        found.note(shown(archive), Role.ARCHIVE, remark)
    return records


def _absent(account: Account, found: Sorted) -> list[Role]:
    """The kinds of file without which the amount may be too low."""
    records = account.records
    is_absent = {
        Role.AWARDS: not account.awards,
        Role.BIDS: records.given.bids is None,
        Role.ACTIVATIONS: records.given.activations is None and bool(records.tertiary),
        Role.STATEMENT: found[Role.STATEMENT] is None,
    }
    # A provider may offer energy without any award, as Swissgrid's statement then confirms.
    is_absent[Role.AWARDS] &= is_absent[Role.STATEMENT]
    return [role for role in is_absent if is_absent[role]]


def _file_checks(found: Sorted, absent: Sequence[Role]) -> Iterable[Check]:
    unused = found.unused
    yield against_limit(
        "files",
        say("Files that were not used"),
        CLAUSE,
        value=len(unused),
        bound="max",
        limit=0,
        unit="",
        message=sentences(
            say("The first is {file}.", file=unused[0]["file"]),
            message_of(unused[0]["remark"] or ""),
        )
        if unused
        else say("Each file has its place."),
        remedy=say("Mend each such file, or move it out of the folder."),
        otherwise=Status.REVIEW,
    )
    yield against_limit(
        "complete",
        say("Kinds of file that are missing"),
        CLAUSE,
        value=len(absent),
        bound="max",
        limit=0,
        unit="",
        message=say("Missing: {kinds}.", kinds=joined((role.value for role in absent), "; "))
        if absent
        else say("None is missing."),
        remedy=say("Add them to the folder. `market init` writes an example of each."),
        otherwise=Status.REVIEW,
    )


def _missing(account: Account, absent: Sequence[Role], has_log: bool) -> Table:
    rows = account.missing()
    roles = [*absent, *([] if has_log or not account.awards else [Role.RESERVE])]
    start, end = map(instant, account.span)
    whole: list[Row] = [{"what": role.value, "start": start, "end": end} for role in roles]
    named = {row["what"] for row in whole}
    return missing_table([*whole, *(row for row in rows if row["what"] not in named)])


def _headline(amounts: Amounts, comparison: Comparison) -> str:
    if comparison.rows is None:
        return amounts.headline
    differing = say_count(
        "One line differs from Swissgrid's statement.",
        "{count:,} lines differ from Swissgrid's statement.",
        len(comparison.rows),
    )
    return sentences(
        amounts.headline, differing if comparison.rows else say("Swissgrid's statement agrees.")
    )


def _records(
    found: Sorted, provider: str | None, platform: str | None, rules: MarketRules
) -> Records:
    given = Sources(
        awards=found[Role.AWARDS],
        bids=found[Role.BIDS],
        activations=found[Role.ACTIVATIONS],
        signal=found[Role.SIGNAL],
        prices=found[Role.PRICES],
    )
    options = general(found.options)
    records = read_records(given, provider, platform, rules, options, found.log, joins_always=True)
    providers = records.providers
    if provider is not None and providers.named and providers.chosen not in providers.named:
        raise InputError(say("no file names the provider {name}", name=quoted(provider)))
    return records


def close_month(
    folder: FilePath | Sequence[FilePath],
    rules: MarketRules,
    *,
    name: str | None,
    provider: str | None,
    platform: str | None,
    units: Data | None,
    options: ReadOptions | None,
    extracting: Extracting | None = None,
) -> Result:
    """`month`, for a caller that can read the gateway's archive."""
    log, options = ReadLog(), options or ReadOptions()
    named = None if name is None else named_month(name, rules.zone)
    found, archives = _sorted(folder, units, options, log)
    records = _records(found, provider, platform, rules)
    period = named or busiest_month(records, rules.zone)
    records = _with_archives(records, found, archives, period, extracting)
    account = Account(records, period.span, rules)
    amounts, absent = Amounts.of(account.lines), _absent(account, found)
    comparison = Comparison(account, found[Role.STATEMENT], options, log)
    held = reserve_held(account, found.logs, units, general(options))
    tables = (
        *(amounts.totals, comparison.table(), _missing(account, absent, bool(found.logs))),
        *(gap_table(account.bid_gaps), *held.tables, breach_table(account.faults, "activation")),
        replace(breach_table(records.bid_faults), name="bid_faults", title=say("Faults in bids")),
        Table("files", say("Files"), _FILES, tuple(found.rows)),
        # These have a row for each quarter-hour, which is too much for anything but a workbook.
        *(replace(own, repeats_checks=True) for own in (amounts.lines, *workings(account))),
    )
    whose = records.providers.default
    closed = result(
        rules,
        log,
        {"month": (say("Month"), period.name)}
        | amounts.figures
        | account_figures(account)
        | comparison.figures(),
        ["month", *account_readings(account)],
        [*price_doubts(account.activations, rules), *records.providers.notes(), *held.notes],
        title=say("Month {month}", month=period.name)
        if whose == SOLE_PROVIDER
        else say("Month {month} for {provider}", month=period.name, provider=whose),
        headline=_headline(amounts, comparison),
        checks=(
            comparison.check(lacks_files=bool(absent or found.unused)),
            *_file_checks(found, absent),
            outside_check(records, period, named is not None, comparison.outside),
            *account.checks(),
            *coverage_checks(account.due, account.bid_gaps),
            *held.checks,
        ),
        tables=tuple(with_clock(table, rules.zone) for table in tables),
        method=_METHOD,
    )
    return replace(closed, readings=(*closed.readings, *held.readings))


_METHOD = (
    say(
        "In the month's workbook, each line is the sum of the rows with its provider, product and "
        "start in one of three sheets: capacity, tertiary or secondary."
    ),
    say(
        "An award earns its MW times its price. An activation is spread over its quarter-hours "
        "with its ramps, and each part earns its MWh times the price paid; a cent may move between "
        "the parts, so that they add up to the rounded whole. Secondary energy is priced sample by "
        "sample, and its mean price is shown rounded to the cent."
    ),
)


def month(
    folder: FilePath | Sequence[FilePath],
    rules: MarketRules = CH_MARKET,
    *,
    month: str | None = None,
    provider: str | None = None,
    platform: str | None = None,
    units: Data | None = None,
    options: ReadOptions | None = None,
) -> Result:
    """Close a month from a provider's files, which are told apart by what they hold.

    The result's tables lead from each line back to its files; `report.write_report` makes a
    workbook of them. Only the command `market month` reads the gateway's archive.

    Parameters
    ----------
    folder
        A folder, or a list of files and folders.
    rules
        The tenders' numbers, with any overrides.
    month
        Like `2026-10`. The default is the one that most rows are for.
    provider
        Whose rows count, in any case of letters. The default is everyone's.
    platform
        MARI or TRE, for orders that name no platform.
    units
        A portfolio or a table of units, for what a log of the units does not hold.
    options
        Settles what the files leave open, such as a heading or the time zone.

    Examples
    --------
    >>> from regelwerk.market import write_example
    >>> write_example("october")
    >>> month("october").figures["capacity_chf"]
    Decimal('2433.00')
    """
    return close_month(
        folder,
        rules,
        name=month,
        provider=provider,
        platform=platform,
        units=units,
        options=options,
    )
