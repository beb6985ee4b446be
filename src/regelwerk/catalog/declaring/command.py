"""A judging command: a function that returns a result, and what the faces must know of it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from regelwerk.catalog.declaring.overrides import Overrides
from regelwerk.catalog.declaring.parameter import Parameter, Takes, flattened, parameters_of
from regelwerk.catalog.reading import aimed, aiming_hints
from regelwerk.language.translation import ENGLISH, Language
from regelwerk.report.document import NO_COVER, Cover
from regelwerk.results import Result
from regelwerk.results.output import protect
from regelwerk.rulebooks import Rules

if TYPE_CHECKING:
    from regelwerk.tables.fields import Field, Progress, ReadOptions

R = TypeVar("R", bound=Rules)


@dataclass(frozen=True)
class Call:
    """What every command gets beside its own parameters."""

    progress: "Progress"
    options: "ReadOptions | None" = None
    overrides: Overrides = field(default_factory=Overrides)
    # For a command that writes a report itself.
    language: Language = ENGLISH
    cover: Cover = NO_COVER

    def rules(self, published: R) -> R:
        """A rule set with the user's overrides."""
        return self.overrides.applied_to(published)


@dataclass(frozen=True, kw_only=True)
class Command:
    """`command` says what the fields mean."""

    function: Callable[..., Result]
    words: tuple[str, ...]
    title: str
    summary: str
    example: str
    reading: "Callable[..., ReadOptions] | None"
    columns: "Callable[[], Sequence[Field]]"
    has_rules: bool
    is_local: bool
    section: str

    @property
    def kind(self) -> str:
        """Its name as a job of the web application."""
        return "-".join(word for word in self.words if word != "test")

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        return parameters_of(self.function)

    @cached_property
    def reading_parameters(self) -> tuple[Parameter, ...]:
        return parameters_of(self.reading) if self.reading else ()

    @property
    def evidence(self) -> Parameter | None:
        """The parameter that takes the files to judge."""
        return next((own for own in self.parameters if own.ask.is_evidence), None)

    def _files(self, values: Mapping[str, Any]) -> dict[str, list[Path]]:
        """By kind, also where none was given."""
        files: dict[str, list[Path]] = {}
        for own in self.parameters:
            if own.takes in (Takes.FILE, Takes.FILES):
                given: Any = values.get(own.name) or ()
                files[own.name] = [given] if given and own.takes is Takes.FILE else list(given)
        return files

    def _further_files(self, values: Mapping[str, Any]) -> dict[str, list[Path]]:
        """Those that a reading option reaches only if it is aimed at them."""
        if not self.reading or not self.evidence:
            return {}
        files = self._files(values).items()
        return {kind: paths for kind, paths in files if paths and kind != self.evidence.name}

    def run(self, call: Call, values: Mapping[str, Any], report: Path | None = None) -> Result:
        """`report` is a further file that the caller will write."""
        paths: dict[Takes, list[Any]] = {takes: [] for takes in Takes}
        for parameter in self.parameters:
            paths[parameter.takes].append(values.get(parameter.name))
        protect([*paths[Takes.OUTPUT], report], *paths[Takes.FILE], *paths[Takes.FILES])
        notes: list[str] = []
        if call.options and call.options.for_files:
            call = replace(call, options=aimed(call.options, self._files(values), notes))
        with aiming_hints(self._further_files(values)):
            result = flattened(self.function)(call, **values)
        # Whatever a rule forgets, a result never hides the numbers that it rests on.
        used = call.overrides.used
        return replace(
            result,
            rulebook=result.rulebook or next((rules.book for rules in used), ""),
            overrides=result.overrides or tuple(own for rules in used for own in rules.overrides),
            warnings=(*result.warnings, *notes, *call.overrides.notes),
            inputs=(*result.inputs, *call.overrides.inputs),
        )


def command(
    words: str,
    *,
    title: str,
    summary: str,
    example: str,
    reading: "Callable[..., ReadOptions] | None" = None,
    columns: "Callable[[], Sequence[Field]]" = tuple,
    has_rules: bool = True,
    is_local: bool = False,
    section: str = "",
) -> Callable[[Callable[..., Result]], Command]:
    """Declare a function `(call: Call, /, ...) -> Result`, each parameter with its `Ask`.

    A parameter may also be a dataclass of such parameters, which several commands share.

    `title` names it in a list, `summary` says what it does, and `example` is what follows its
    words on a command line. `reading` is a function of `catalog.reading`, whose parameters the
    command gains, and whose result it gets as `call.options`. `columns` gives those of its
    evidence. With `has_rules` it gains --override, which `call.rules` applies. A command that
    `is_local` works on its own machine's agents, so the browser lacks it. `section` is its
    heading in --help.
    """
    return lambda function: Command(
        function=function,
        words=tuple(words.split()),
        title=title,
        summary=summary,
        example=example,
        reading=reading,
        columns=columns,
        has_rules=has_rules,
        is_local=is_local,
        section=section,
    )
