"""A provider's statement for capacity and energy, and its differences from one received."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from regelwerk.language import say
from regelwerk.market._owners import owned, owner
from regelwerk.market.capacity.awards import read_awards
from regelwerk.market.capacity.steps import PRODUCTS
from regelwerk.market.energy.activations import read_activations
from regelwerk.market.energy.bid_rules import sound_bids
from regelwerk.market.money import money
from regelwerk.market.settlement import _comparison
from regelwerk.market.settlement.afrr import Split
from regelwerk.market.settlement.afrr_signal import read_signal
from regelwerk.market.settlement.lines import KEY_COLUMNS, Key, Line, lines_of, narrowed, summed
from regelwerk.market.settlement.tertiary import activation_checks, price_doubts, quarters
from regelwerk.market.sheets import breach_check, check_outputs, result, span_ms, write_rows
from regelwerk.results import Check, InputError, Result, Status, Table
from regelwerk.rulebooks import CH_MARKET, MarketRules
from regelwerk.tables.fields import FilePath, ReadLog, ReadOptions, general, quoted
from regelwerk.tables.series.read import Data
from regelwerk.timegrid import instant

_LINES = KEY_COLUMNS | {
    "quantity": say("Quantity"),
    "unit": say("Unit"),
    "amount": say("Amount"),
    "currency": say("Currency"),
}
_TOTALS = {key: title for key, title in _LINES.items() if key != "start"}
PAID_AS_BID = Check(
    id="capacity",
    title=say("Capacity"),
    clause="CH-aFRR §3(h); CH-mFRR §3.1(h)",
    status=Status.PASS,
    message=say("Each award is for a week or a block, and is paid as bid when that starts."),
)


@dataclass(frozen=True)
class Amounts:
    """What every statement shows of its lines."""

    figures: dict[str, tuple[str, Any]]
    headline: str
    totals: Table
    lines: Table

    @classmethod
    def of(cls, lines: Mapping[Key, Line]) -> "Amounts":
        rows = (line.as_row(*key[:2]) | {"start": instant(key[2])} for key, line in lines.items())
        sums = summed((key[:2], line) for key, line in lines.items())
        chf, eur = (
            money(
                sum(line.cents for key, line in sums.items() if (key[1] in PRODUCTS) == is_capacity)
            )
            for is_capacity in (True, False)
        )
        return cls(
            {
                "capacity_chf": (say("Capacity (CHF)"), chf),
                "energy_eur": (say("Energy (EUR)"), eur),
            },
            say("{chf:,} CHF for capacity and {eur:,} EUR for energy.", chf=chf, eur=eur),
            Table(
                "totals", say("Totals"), _TOTALS, tuple(v.as_row(*key) for key, v in sums.items())
            ),
            Table("lines", say("Lines"), _LINES, tuple(rows)),
        )


def _owed(
    sources: tuple[Data | None, ...],
    provider: str | None,
    rules: MarketRules,
    options: ReadOptions,
    log: ReadLog,
) -> tuple[dict[Key, Line], list[Check], list[Table], list[str]]:
    """Every provider's lines, with the checks, faults and doubts of their sources."""
    awards, activations, signal, bids = sources
    won = [] if awards is None else read_awards(awards, options, log, priced=True)
    listed = [] if activations is None else read_activations(activations, options, log)
    sound, breaches = ([], []) if bids is None else sound_bids(bids, rules, options, log)
    name = owner(won, listed, sound, chosen=provider)
    won, checks, tables = owned(won, name), list[Check](), list[Table]()
    settled = [part for activation in owned(listed, name) for part in quarters(activation, rules)]
    if listed:
        checks, faults = activation_checks(listed, rules)
        tables.append(faults)
    if signal is not None:
        split = Split(read_signal(signal, options, log), owned(sound, name), won, rules)
        settled += split.quarters
        remedy = say("These bids took no part; `market bids check` lists them.")
        checks += split.checks()
        checks.append(
            breach_check("bids", say("Faults in bids"), "CH-aFRR §5(2)", breaches, remedy)
        )
    checks += [PAID_AS_BID] * bool(won)
    return lines_of(won, settled), checks, tables, price_doubts(listed, rules)


def statement(
    rules: MarketRules = CH_MARKET,
    *,
    awards: Data | None = None,
    activations: Data | None = None,
    signal: Data | None = None,
    bids: Data | None = None,
    provider: str | None = None,
    start: datetime | None = None,
    end: datetime | None = None,
    received: Data | None = None,
    out: FilePath | None = None,
    options: ReadOptions | None = None,
) -> Result:
    """What each provider is owed for `awards`, `activations`, and the aFRR `signal` on `bids`.

    A line counts if it starts in the period. `received` is a statement to compare, line by line.
    """
    check_outputs(out)
    if awards is None and activations is None and signal is None:
        raise InputError(say("a statement needs awards, activations or an aFRR signal"))
    if (signal is None) != (bids is None):
        raise InputError(say("the aFRR signal and the energy bids are settled together; give both"))
    log, span, sources = (
        ReadLog(),
        span_ms(start, end, rules.zone),
        (awards, activations, signal, bids),
    )
    every, checks, tables, doubts = _owed(sources, provider, rules, general(options), log)
    if not (lines := narrowed(every, provider, *span)):
        whose = say(" for the provider {provider}", provider=quoted(provider)) if provider else ""
        raise InputError(
            say(
                "nothing is settled{whose}{value}",
                whose=whose,
                value=" in the period" if start or end else "",
            )
        )
    differences = None
    if received is not None:
        providers = {provider} if provider else {key[0] for key in every}
        theirs, has_quantities = _comparison.read_received(received, providers, options, log)
        differences = _comparison.differences(
            lines, narrowed(theirs, provider, *span), has_quantities
        )
    amounts = Amounts.of(lines)
    write_rows(list(amounts.lines.rows), _LINES, out)
    return result(
        rules,
        log,
        amounts.figures
        | ({} if differences is None else {"differences": (say("Differences"), len(differences))}),
        ["ramps"] * (activations is not None) + ["pro-rata"] * (signal is not None),
        doubts,
        title=say("Statement for {value}", value=provider or "all providers"),
        headline=amounts.headline,
        checks=(*checks, _comparison.comparison(differences)),
        tables=(
            amounts.totals,
            Table("differences", say("Differences"), _comparison.COLUMNS, tuple(differences or ())),
            *tables,
            amounts.lines,
        ),
    )
