"""Which heading, tag or channel holds which field. It never chooses in silence."""

import difflib
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

from regelwerk.language import all_of, joined, say, sentences
from regelwerk.language.options import option
from regelwerk.results import InputError
from regelwerk.tables.fields import TIME, Field, ReadOptions, quoted
from regelwerk.tables.layout.headings import UNITS, Heading, heading, is_called

NAMELESS = ("", "0", "value", "values", "wert", "messwert", "valeur", "valore", "data", "y")
# Further columns that go into a field, under the keys `name:negative` and `name:subtracted`.
NEGATIVE, SUBTRACTED = "negative", "subtracted"
_LISTED = 12
_SPEED = ("drehzahl", "turbinespeed", "rotorspeed", "generatorspeed", "shaftspeed", "vitesse")
_INJECTED = r"test|simul|inject|eingespielt|vorgabe|pruf|essai"
_DIRECTION = r"(?i)(?<![a-z])({})(?![a-z])"
_UP = _DIRECTION.format(r"pos|positi[vf]e?|up|upward|auf|hausse") + r"|(?<=[a-z(])\+"
_DOWN = _DIRECTION.format(r"neg|n[eé]gati[vf]e?|down|downward|ab|baisse") + r"|(?<=[a-z(])-(?!\w)"
# Words that make a heading another thing than the field that its keyword suggests.
_UNLIKE = {
    "actual_mw": r"^(?!.*einspeis).*(regelleist|balancing|reserve)|blind|reactive|frequen|"
    r"soll|setp|target|vorgabe|consigne|reference|ref$|command|cmd|limit|avail|verfue?gbar|"
    r"forecast|prognose|simul|(max|m(ax|in)im(um|al))(wert|value)?$|^(max|minim)",
    "operating_point_mw": r"vorauseil|anticipat",
    "setpoint_mw": r"echo|spiegel|frequen|fsoll",
}
_PHASE = r"(?<![A-Z])L[123](?!\d)|(?i:phase[ _]?[123abc](?![a-z\d]))"
# Scraps of headings, to list the likeliest columns first where none is recognised.
_SCRAPS = {
    "actual_mw": ("p", "pow", "act", "ist", "leist", "meas", "ac"),
    "operating_point_mw": ("base", "bas", "ap", "op", "plan", "sched", "ref"),
    "setpoint_mw": ("set", "sp", "soll", "ref", "cmd", "req", "ask"),
    "frequency_hz": ("f", "hz", "grid", "netz"),
}


class UnclearColumnError(InputError):
    """No column, or more than one, holds something that is needed."""


class UnclearSignalError(UnclearColumnError):
    """The same among tags, or among signals that have their own clocks."""


def is_about_time(own: Heading) -> bool:
    return own.name in TIME.names or any(k in own.name for k in TIME.keywords) or bool(own.zone)


def chosen_columns(headings: Sequence[Heading], chosen: str, by_number: bool = True) -> list[int]:
    """The columns that a user's word means: a whole heading, one without its unit, or a number."""
    called = [i for i, own in enumerate(headings) if own.text and is_called(own, chosen)]
    whole = [i for i in called if headings[i].text.casefold() == chosen.strip().casefold()]
    if called or not by_number or not chosen.strip().isdecimal():
        return whole or called
    return [int(chosen) - 1] if 1 <= int(chosen) <= len(headings) else []


def tiers(wanted: Field, headings: Sequence[Heading], anywhere: bool = True) -> list[list[int]]:
    """The columns with a field's very name; with that name and its unit; with a usual name; and
    with a keyword, `anywhere` in the heading or at its start."""
    canonical, unlike = heading(wanted.name), _UNLIKE.get(wanted.name)
    named = [(i, own) for i, own in enumerate(headings) if own.name]
    same = [(i, own) for i, own in named if own.name == canonical.name]
    keyworded = [
        i
        for i, own in named
        if any(k in own.name if anywhere else own.name.startswith(k) for k in wanted.keywords)
        and not (unlike and re.search(unlike, own.name))
        and not (wanted.quantity == "power" and _is_one_phase(own))
    ]
    return [
        [i for i, own in enumerate(headings) if own.text.casefold() == wanted.name.casefold()],
        [i for i, own in same if own.unit == canonical.unit or not anywhere],
        [i for i, own in named if _stem(own) in wanted.names or own.name in wanted.names]
        or [i for i, _ in same],
        keyworded,
    ]


def _is_one_phase(own: Heading) -> bool:
    """An analyser gives each of the three, and their sum."""
    return len(re.findall(_PHASE, own.text)) == 1 and not re.search("sum|total|gesamt", own.name)


def _stem(own: Heading) -> str:
    """Without what a trend export appends to each signal's name."""
    return re.sub(r"(?<=.)valuey?$", "", own.name)


def _has_own_unit(wanted: Field, own: Heading) -> bool:
    return wanted.quantity not in UNITS or own.unit in (None, *UNITS[wanted.quantity])


def is_speed(own: Heading) -> bool:
    """A turbine's speed can stand for the frequency (CH-PQ §7.1.3.1)."""
    is_plain = own.name in ("n", "speed") and own.unit in ("pct", "percent", "pu", "rpm")
    return is_plain or any(word in own.name for word in _SPEED)


def candidates(wanted: Field, headings: Sequence[Heading], keywords: bool = True) -> list[int]:
    """The columns that fit a field best."""
    *by_name, keyworded = tiers(wanted, headings)
    if (found := next(filter(None, by_name), [])) or not keywords:
        return found
    found = [i for i in keyworded if _has_own_unit(wanted, headings[i])]
    if not found and wanted.quantity == "frequency" and wanted.required:
        found = [i for i, own in enumerate(headings) if is_speed(own)]
    return found or (keyworded if wanted.required else [])


def direction(own: Heading) -> tuple[int, str]:
    """1 or -1 for a heading that names a direction, else 0; and its name without that word."""
    text = re.sub(r"(?<=[a-z])(?=Pos|Neg|Up|Down)", " ", own.text)
    for sign, pattern in ((1, _UP), (-1, _DOWN)):
        if re.search(pattern, text, re.IGNORECASE):
            return sign, heading(re.sub(pattern, " ", text, flags=re.IGNORECASE)).name
    return 0, own.name


def could_serve(wanted: Field, own: Heading, options: ReadOptions) -> bool:
    """Whether a signal is worth reading for a field, before all the others are known."""
    if wanted.name in options.subtract and is_called(own, options.subtract[wanted.name]):
        return True
    if wanted.name in options.columns:
        return is_called(own, options.columns[wanted.name])
    plain = replace(own, name=direction(own)[1])
    by_unit = wanted.quantity == "frequency" and own.unit in UNITS["frequency"]
    return by_unit or bool(candidates(wanted, [own, plain]))


def with_parts(fields: Sequence[Field], keys: Collection[str]) -> list[Field]:
    """A field for each of the keys, which may be those of further columns."""
    by_name = {wanted.name: wanted for wanted in fields}
    return [
        replace(by_name[name], name=key)
        for key in keys
        for name, _, part in [key.partition(":")]
        if name in by_name and part in ("", NEGATIVE, SUBTRACTED)
    ]


@dataclass
class Matcher:
    """Finds the fields among `headings`, of which only those in `free` are on offer.

    `worded` are the columns of text. Tags and signals of several files are not `numbered`.
    """

    file: str
    headings: Sequence[Heading]
    options: ReadOptions
    free: list[int]
    worded: Collection[int] = ()
    numbered: bool = True
    found: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def label(self, index: int) -> str:
        text = self.headings[index].text
        return quoted(text) if text else str(index + 1)

    def unused(self) -> list[int]:
        return [i for i in self.free if i not in self.found.values()]

    def error(self, cause: str, wanted: Field, first: Sequence[int] = ()) -> UnclearColumnError:
        others = sorted(
            self.unused(), key=lambda i: (i in self.worded, -likeness(wanted, self.headings[i]))
        )
        order = list(
            dict.fromkeys(
                [*first, *others, *(i for i, own in enumerate(self.headings) if own.text)]
            )
        )
        offer = offer_columns(wanted.name, [self.label(i) for i in order])
        kind = UnclearColumnError if self.numbered else UnclearSignalError
        return kind(sentences(cause, offer), self.file)

    def only(self, found: Sequence[int], wanted: Field) -> int:
        if len(found) == 1:
            return found[0]
        if found:
            labels = all_of(map(self.label, found[:4]))
            cause = say("columns {labels} could each be {name}.", labels=labels, name=wanted.name)
            raise self.error(cause, wanted, found)
        error = self.error(say("no column was recognised as {name}.", name=wanted.name), wanted)
        raise type(error)(sentences(error.cause, offer_constant(wanted)), self.file)

    def chosen(self, wanted: Field, text: str | None) -> int | None:
        if text is None:
            return None
        found = chosen_columns(self.headings, text, self.numbered)
        if not found:
            cause = say("there is no column {heading}.", heading=quoted(text))
            raise self.error(cause, replace(wanted, names=(heading(text).name,)))
        return self.only([i for i in found if i in self.free] or found, wanted)

    def match(self, fields: Sequence[Field], later: Sequence[Field] = ()) -> list[Field]:
        """The user's choice first, then known names, then keywords. Returns the fields that are
        required and not found. `later` are those that a further call will look for."""
        options = self.options
        for wanted in fields:
            if (index := self.chosen(wanted, options.columns.get(wanted.name))) is not None:
                self.found[wanted.name] = index
        sought = [f for f in fields if f.name not in {*self.found, *options.constants}]
        for keywords in (False, True):
            for wanted in (f for f in sought if f.name not in self.found):
                self._seek(wanted, keywords)
        for wanted in fields:
            if (index := self.chosen(wanted, options.subtract.get(wanted.name))) is not None:
                self.found[f"{wanted.name}:{SUBTRACTED}"] = index
        for wanted in fields:
            if wanted.name not in options.columns and wanted.quantity != "text":
                self._name_rivals(wanted, later)
        return [f for f in sought if f.required and f.name not in self.found]

    def _among_unused(self, wanted: Field, keywords: bool) -> list[int]:
        unused = self.unused()
        found = [
            unused[n] for n in candidates(wanted, [self.headings[i] for i in unused], keywords)
        ]
        if len(found) > 1 and wanted.quantity != "text":
            return [i for i in found if i not in self.worded] or found
        return found

    def _seek(self, wanted: Field, keywords: bool) -> None:
        found = self._among_unused(wanted, keywords)
        is_signed = wanted.quantity == "power" and not direction(heading(wanted.name))[0]
        if is_signed and (keywords or any(direction(self.headings[i])[0] for i in found)):
            plain = [replace(own, name=direction(own)[1]) for own in self.headings]
            sided = replace(self, headings=plain)._among_unused(wanted, True)
            if self.take_pair(wanted, sided):
                return
            if len(found) == 1 and direction(self.headings[found[0]])[0] < 0:
                note = say(
                    "column {label} is for the downward direction, and its sign was kept. If it "
                    "holds magnitudes, turn it with {option}.",
                    label=self.label(found[0]),
                    option=option("scales", "FACTOR", key=wanted.name),
                )
                self.notes.append(note)
        if found:
            self.found[wanted.name] = self.only(found, wanted)

    def take_pair(self, wanted: Field, columns: Sequence[int]) -> bool:
        """Two columns whose headings differ only in their direction are one signal."""
        sides = sorted((*direction(self.headings[i]), i) for i in columns)
        if [side[0] for side in sides] != [-1, 1] or sides[0][1] != sides[1][1]:
            return False
        down, up = (side[2] for side in sides)
        self.found |= {wanted.name: up, f"{wanted.name}:{NEGATIVE}": down}
        note = say(
            "{name} is column {up} less the magnitude in column {down}.",
            name=wanted.name,
            up=self.label(up),
            down=self.label(down),
        )
        self.notes.append(note)
        return True

    def _fitting(self, wanted: Field, later: Sequence[Field]) -> set[int]:
        """A keyword is too little to tell the measured power from any other that is unknown."""
        *named, keyworded = tiers(wanted, self.headings)
        fitting = {i for tier in named for i in tier}
        if wanted.name == "actual_mw" and self.found.get(wanted.name) in {*keyworded} - fitting:
            known = {i for other in later for i in candidates(other, self.headings)}
            fitting = {
                i
                for i, own in enumerate(self.headings)
                if i not in known and (own.unit in UNITS["power"] or _is_one_phase(own))
            }
        return fitting.union(keyworded)

    def _name_rivals(self, wanted: Field, later: Sequence[Field]) -> None:
        """A column that fits less well is passed over, but never in silence."""
        fitting = self._fitting(wanted, later)
        rivals = [
            i
            for i in self.unused()
            if i in fitting and i not in self.worded and _has_own_unit(wanted, self.headings[i])
        ]
        if not rivals or wanted.name not in {*self.found, *self.options.constants}:
            return
        labels = all_of(map(self.label, rivals[:4]))
        if wanted.name in self.options.constants:
            note = say(
                "{name} was given as a constant, although the log has {labels}.",
                name=wanted.name,
                labels=labels,
            )
            self.notes.append(note)
            return
        taken = self.found[wanted.name]
        alike = {i for tier in tiers(wanted, self.headings) for i in tier}.intersection(rivals)
        is_injected = any(re.search(_INJECTED, self.headings[i].name) for i in alike)
        if is_injected and self.headings[taken].text.casefold() != wanted.name:
            self.only([taken, *rivals], wanted)
        note = say(
            "column {label} was taken as {name}, and not {labels}. If that is wrong, give "
            "{option}.",
            label=self.label(taken),
            name=wanted.name,
            labels=labels,
            option=option("columns", "HEADER", key=wanted.name),
        )
        self.notes.append(note)

    def take_by_content(self, wanted: Field, found: Sequence[int]) -> None:
        self.found[wanted.name] = index = self.only(found, wanted)
        self.notes.append(
            say("column {label} was taken as {name}.", label=self.label(index), name=wanted.name)
        )


def likeness(wanted: Field, own: Heading) -> float:
    """How much a heading resembles a field's names, to rank those that are not recognised."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", own.text[:100])
    words = re.findall(r"[a-z]+", spaced.lower())
    names = (heading(wanted.name).name, *wanted.names)
    close = max(difflib.SequenceMatcher(None, own.name[:60], name).ratio() for name in names)
    scraps = _SCRAPS.get(wanted.name, ())
    unit = 0 if own.unit is None else 1 if _has_own_unit(wanted, own) else -2
    is_numbered = bool(re.search(r"\d", own.text))
    return close + unit + any(word in (*scraps, *names) for word in words) - is_numbered / 2


def offer_columns(name: str, labels: Sequence[str]) -> str:
    """`labels` come with the likeliest first."""
    how = option("columns", "HEADER", key=name)
    if len(labels) <= _LISTED:
        return say(
            "The columns are {labels}; name the right one with {option}.",
            labels=joined(labels) or say("none"),
            option=how,
        )
    return say(
        "The likeliest columns are {labels}, and there are {more:,} more, which inspect lists. "
        "Name the right one with {option}.",
        labels=joined(labels[:_LISTED]),
        more=len(labels) - _LISTED,
        option=how,
    )


def offer_constant(wanted: Field) -> str:
    """Never for what a test must show: a constant in its place would prove nothing."""
    if wanted.name != "operating_point_mw":
        return ""
    return say(
        "If the operating point was not logged and never changed, state it with {option}.",
        option=option("constants", "MW", key=wanted.name),
    )
