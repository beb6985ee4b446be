"""`regelwerk portfolio`."""

import json
import re
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

import typer

from regelwerk.cli._common import (
    Country,
    CountryOption,
    Overrides,
    Product,
    day,
    emit,
    judging,
    overridden,
    refuse_overwriting,
)
from regelwerk.report.write import render
from regelwerk.results import Result
from regelwerk.results.output import check_target, replacing
from regelwerk.rulebooks import CH_PORTFOLIO, DE_PORTFOLIO, PortfolioRules
from regelwerk.timegrid import today

app = typer.Typer(help="A provider's units, groups, pools and certificates.")

File = Annotated[
    Path, typer.Argument(help="A workbook, TOML file, folder of tables or CSV of units.")
]
AsOf = Annotated[str | None, typer.Option(metavar="DATE", help="Default today.")]


def _rules(country: Country, overrides: list[str] | None) -> PortfolioRules:
    return overridden(CH_PORTFOLIO if country is Country.CH else DE_PORTFOLIO, overrides)


@app.command()
def init(
    file: Annotated[Path, typer.Argument(help="An .xlsx, .toml or .csv file, or a folder.")] = Path(
        "portfolio.xlsx"
    ),
    rules: CountryOption = Country.CH,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Write a template with drop-downs and a synthetic example."""
    from regelwerk import portfolio

    portfolio.write_template(file, "ch" if rules is Country.CH else "de")
    text = f"Fill in {file}, then run: regelwerk portfolio check {file} --rules {rules}"
    emit(json.dumps({"file": str(file)}) if as_json else text)


@app.command()
@judging
def check(file: File, rules: CountryOption, options: Any, override: Overrides = None) -> Result:
    """List every fault in the master data and the structure, by row."""
    from regelwerk import portfolio

    return portfolio.check(file, _rules(rules, override), options=options)


@app.command()
@judging
def certificates(
    file: File,
    rules: CountryOption,
    options: Any,
    as_of: AsOf = None,
    calendar: Annotated[
        Path | None, typer.Option(metavar="FILE.ics", help="Write the deadlines.")
    ] = None,
    override: Overrides = None,
) -> Result:
    """Show which certificates hold, where applications stand, and what is due when."""
    from regelwerk import portfolio

    book = _rules(rules, override)
    return portfolio.certificates(
        file, book, as_of=day("--as-of", as_of), calendar=calendar, options=options
    )


@app.command()
@judging
def change(
    old: File,
    new: File,
    rules: CountryOption,
    options: Any,
    as_of: AsOf = None,
    override: Overrides = None,
) -> Result:
    """Say what a change does to prequalified power and validity, and which tests it needs."""
    from regelwerk import portfolio

    book = _rules(rules, override)
    return portfolio.change(old, new, book, as_of=day("--as-of", as_of), options=options)


@app.command()
@judging
def marketable(
    file: File,
    rules: CountryOption,
    options: Any,
    first: Annotated[
        str | None, typer.Option("--from", metavar="DATE", help="Default today.")
    ] = None,
    last: Annotated[str | None, typer.Option("--to", metavar="DATE", help="The last day.")] = None,
    hours: Annotated[int, typer.Option(help="A period's length: 1, 4, 24 or 168.")] = 4,
    override: Overrides = None,
) -> Result:
    """Find what each pool may offer in each period."""
    from regelwerk import portfolio

    book = _rules(rules, override)
    start = day("--from", first) or today(book.zone)
    return portfolio.marketable(file, book, start, day("--to", last), hours=hours, options=options)


@app.command()
@judging
def dossier(
    file: File,
    group: Annotated[str, typer.Argument(help="The RPU or RPG, by name or EIC.")],
    product: Annotated[Product, typer.Option(case_sensitive=False, help="The reserve.")],
    rules: CountryOption,
    options: Any,
    evidence: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE.json", help="A test's or simulation's --json."),
    ] = None,
    out: Annotated[
        str | None, typer.Option(metavar="NAME", help="Write NAME.pdf and NAME.xlsx.")
    ] = None,
    as_of: AsOf = None,
    override: Overrides = None,
) -> Result:
    """Put together the application for one group, and say what is still missing."""
    from regelwerk import portfolio
    from regelwerk.portfolio.application.dossier import with_one_unit_table

    stem = re.sub(r"(?i)\.(pdf|xlsx)$", "", out or "")
    targets = [Path(f"{stem}{suffix}") for suffix in (".pdf", ".xlsx")] if out else []
    for target in targets:
        check_target(target, (target.suffix,))
        refuse_overwriting(target, [file])
    result = portfolio.dossier(
        file,
        group,
        product.value,
        _rules(rules, override),
        evidence=evidence or (),
        as_of=day("--as-of", as_of),
        options=options,
    )
    forms = {".pdf": result, ".xlsx": with_one_unit_table(result)}
    with ExitStack() as drafts:
        for target in targets:
            content = render(forms[target.suffix], target.suffix)
            drafts.enter_context(replacing(target)).write_bytes(content)
    return result
