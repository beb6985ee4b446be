"""The registers that commands read, and how each is told from the others."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache

from regelwerk import catalog
from regelwerk.catalog.declaring.command import Command
from regelwerk.tables.fields import Field, ReadOptions, requiring
from regelwerk.tables.layout.headings import heading
from regelwerk.tables.registers.register import matches
from regelwerk.tables.survey import TableSurvey
from regelwerk.tables.values.typed import choices_by_spelling, spelling

OF_SERIES = ("test", "storage")  # the other commands read registers


@dataclass(frozen=True)
class Kind:
    """`takers` are the commands that read it, each with the parameter that takes it; an empty one
    is the evidence. A table needs `least` of the fields, one of the `telling` ones, and none
    of the `alien` ones, which mark another kind. `given` holds the choices that go with it."""

    fields: Sequence[Field]
    takers: Mapping[str, str]
    telling: Sequence[str] = ()
    least: int = 0
    given: Mapping[str, str] = field(default_factory=dict)
    alien: Sequence[Field] = ()

    def found_in(self, table: TableSurvey, options: ReadOptions) -> dict[str, list[int]]:
        """The columns of its fields. Empty if the table is of another kind."""
        found, lacking = self.compared(table, options)
        return {} if lacking else found

    def compared(
        self, table: TableSurvey, options: ReadOptions
    ) -> tuple[dict[str, list[int]], list[str]]:
        """The columns of its fields, and the names of the required ones that are missing."""
        headings = [heading(item.heading) for item in table.items]
        if matches(headings, self.alien, options):
            return {}, []
        found = matches(headings, self.fields, options)
        names = {*found, *options.constants, *(item.taken_for for item in table.items)}
        lacking = [f.name for f in self.fields if f.required and f.name not in names]
        is_told = len(found) >= self.least and (not self.telling or names & {*self.telling})
        product = next((f for f in self.fields if f.name == "product" and f.choices), None)
        if product and "product" in found:
            cells = map(spelling, table.items[found["product"][0]].first_values)
            is_told = is_told and not choices_by_spelling(product).keys().isdisjoint(cells)
        return found if is_told else {}, lacking


def _evidence(*commands: str) -> dict[str, str]:
    return dict.fromkeys(commands, "")


def _taken_as(parameter: str, *commands: str) -> dict[str, str]:
    return dict.fromkeys(commands, parameter)


def _named(fields: Sequence[Field], *names: str) -> list[Field]:
    return [own for own in fields if own.name in names]


@cache
def kinds() -> list[Kind]:
    """A command that is not named here is known by the columns that it declares."""
    named = [*_of_portfolios(), *_of_signals(), *_of_markets()]
    covered = {words for kind in named for words, taker in kind.takers.items() if not taker}
    return named + [
        Kind(own.columns(), _evidence(words))
        for own in catalog.commands()
        if own.evidence and own.words[0] not in OF_SERIES and own.columns()
        if (words := words_of(own)) not in covered
    ]


def words_of(command: Command) -> str:
    return " ".join(command.words)


def _of_portfolios() -> list[Kind]:
    from regelwerk.portfolio.register.fields import TABLES

    commands = ("check", "certificates", "marketable", "dossier", "change")
    takers = _evidence(*(f"portfolio {name}" for name in commands))
    return [Kind(TABLES["units"], takers | {"signals pooling": "portfolio"}, least=3)]


def _of_signals() -> list[Kind]:
    from regelwerk.signals.afterwards import awards
    from regelwerk.signals.log.columns import DELIVERED, GERMAN, SWISS

    active = [own.name for own in SWISS if own.name.endswith("_active")]
    pools = [own.name for own in GERMAN if own.name.endswith("_pool")]
    afterwards = _evidence("signals audit", "signals export")
    moving = _named(SWISS, "time", "actual_mw")
    ratings = ("min_mw", "max_mw", "nominal_mw", "droop_pct")
    return [
        Kind(SWISS, _evidence("signals ch"), [*active, "node"]),
        Kind(requiring(SWISS, "time"), afterwards, active, given={"rules": "ch"}),
        Kind(
            requiring(GERMAN, "time", "operating_point_mw"),
            _evidence("signals de") | afterwards,
            pools,
            given={"rules": "de"},
        ),
        Kind(DELIVERED, _evidence("signals pooling"), ("energy_mwh", "activated_mw")),
        Kind(
            awards.FIELDS,
            _taken_as("awards", "signals de", *afterwards),
            ("pos_mw", "neg_mw", "mw"),
        ),
        Kind(
            [own for own in SWISS if own not in moving],
            _taken_as("static", "signals ch", "signals de", *afterwards),
            ratings,
            alien=moving,
        ),
    ]


def _of_markets() -> list[Kind]:
    from regelwerk.market import published
    from regelwerk.market.capacity import awards
    from regelwerk.market.capacity import bids as capacity
    from regelwerk.market.energy import activations, bids, needs
    from regelwerk.market.settlement import afrr_signal, comparison, prices

    any_bids = _evidence("market bids check", "market document bids")
    settling = ("market afrr", "market statement")
    of_energy = _evidence("market coverage", "market activate") | _taken_as("bids", *settling)
    of_activations = _evidence("market settle", "market document activations")
    return [
        Kind(
            capacity.FIELDS,
            _evidence("market clear") | any_bids,
            alien=_named(awards.FIELDS, "cost_chf"),
        ),
        Kind(bids.FIELDS, any_bids | of_energy),
        Kind(awards.FIELDS, _taken_as("awards", "market coverage", *settling)),
        Kind(activations.FIELDS, of_activations | {"market statement": "activations"}),
        Kind(needs.FIELDS, {"market activate": "needs"}, alien=_named(bids.FIELDS, "product")),
        Kind(afrr_signal.FIELDS, _evidence("market afrr") | {"market statement": "signal"}),
        Kind(prices.FIELDS, _taken_as("prices", *settling), ("platform", "direction")),
        Kind(comparison.FIELDS, {"market statement": "received"}, alien=[comparison.OWN_MARK]),
        Kind(published.FIELDS, _evidence("market replay")),
    ]
