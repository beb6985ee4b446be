"""Columns that say something about a value: its quality, its unit, its tag or its device."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from regelwerk.tables.fields import Field, ReadOptions
from regelwerk.tables.layout.cells import WEEKDAY, Kind
from regelwerk.tables.layout.head import TIME_KINDS, Head
from regelwerk.tables.layout.headings import Heading, heading
from regelwerk.tables.layout.matching import NAMELESS, Matcher, could_serve

QUALITY, UNIT = "quality", "unit"
_QUALITY = (
    r"(?:opc|data|daten|signal|mess)?(?:quality|qualitat|qualitaet|qualite|qualita|qual|qc|qds|"
    r"gue?te|integrity|"
    r"(?:in)?valid(?:ity|ite)?|isvalid|isgood|(?:un)?gue?ltig(?:keit)?|questionable|substituted)"
    r"(?:code|flags?|bit|status|kennung)?"
)
_VERDICTS = r"(?i)(good|bad|gut$|schlecht|uncertain|(in)?valid$|(un)?g(ü|ue)ltig|spont$|alt_val$)"
# A heading's last word, if its cells say yes or no. IV is IEC 60870's bit for an invalid value.
_MARK = r"(?i)(.*?)(?<![a-z])(?:good|ok|bad|iv)"
_YES_OR_NO = r"(?i)[01](?:[.,]0+)?|true|false|wahr|falsch"
_UNITS = (
    r"(?:eng|engineering|phys|mass)?(?:einheit|unit[ae]?s?)(?:abbreviation|ofmeasure(?:ment)?)?|"
    r"^(?:uom|egu|eu|dim|dimension)$|uom$"
)
_STATUS = r"status(?:code)?|zustand|etat"
_DOUBTFUL = r"interpol|estimated|ersatzwert|^flags?$|^status(code)?$"
_VALUES = (*NAMELESS[2:], "varvalue", "realvalue", "tagvalue", "val", "numvalue", "floatvalue")
_TAGS = (
    r"(?:tag|var|variable|variablen|signal|item|point|datapoint|datenpunkt|messstelle|messpunkt|"
    r"kanal|channel|metric|field|parameter|series|sensor|entity|node|key|value|attribute|grosse|kks|)"
    r"(?:name|id|path|index|)|datasource|bezeichnung|messgroe?(?:ss)?e"
)
_DEVICES = (
    r"(?:device|gerat|geraet|appareil|dispositivo|meter|zahler|zaehler|station|anlage|site|plant|"
    r"asset|sensor|inverter|wechselrichter|unit|technicalunit|te|tu|einheit|standort|location|pmu)"
    r"(?:id|name|nr|no|nummer|number)?"
)


@dataclass(frozen=True)
class Companion:
    """`stem` is the name of the signal in its heading, if it has one. It `is_shared` if no signal
    stands between it and the others of its role that name none. It `leads` if each of those
    stands before a signal."""

    index: int
    role: str
    stem: str
    is_shared: bool = False
    leads: bool = False


def find_companions(
    head: Head, matcher: Matcher, fields: Sequence[Field], among: Collection[int]
) -> list[Companion]:
    """The columns of quality and of units. One that a field is named after is that field's."""
    chosen = matcher.chosen(Field(QUALITY, "text"), matcher.options.columns.get(QUALITY))
    own_names = {name for f in fields for name in (heading(f.name).name, *f.names)}
    found = [] if chosen is None else [Companion(chosen, QUALITY, "")]
    for i in (i for i in among if i != chosen):
        own, cells = matcher.headings[i], head.cells(i)
        is_units = [not (cell := heading(text)).name and bool(cell.unit) for text in set(cells)]
        if head.kinds[i] == "text" and is_units and (all(is_units) or _has_units(own, is_units)):
            found.append(Companion(i, UNIT, re.sub(_UNITS, "", own.name)))
        elif own.name not in own_names and own.unit is None and head.kinds[i] not in TIME_KINDS:
            others = [h.name for n, h in enumerate(matcher.headings) if n != i]
            stem = _quality_stem(own.name, head.kinds[i], cells, others)
            if (stem := _mark_stem(own, cells, others) if stem is None else stem) is not None:
                found.append(Companion(i, QUALITY, stem))
    signals = {i for i, usual in enumerate(head.kinds) if usual == "number"}
    signals -= {c.index for c in found}

    def placed(own: Companion) -> Companion:
        places = [c.index for c in found if c.role == own.role and _is_general(c)]
        if not places:
            return own
        is_shared = not any(min(places) < i < max(places) for i in signals)
        leads = not is_shared and min(places) < min(signals) and max(places) < max(signals)
        return replace(own, is_shared=is_shared, leads=leads and own.role == QUALITY)

    return list(map(placed, found))


def _is_general(companion: Companion) -> bool:
    return not companion.stem or companion.stem.isdecimal()


def _mark_stem(own: Heading, cells: list[str], others: list[str]) -> str | None:
    parts = re.fullmatch(_MARK, own.text)
    if not parts or not cells or not all(re.fullmatch(_YES_OR_NO, cell) for cell in cells):
        return None
    stem = heading(parts[1]).name
    return stem if not stem or stem in others else None


def _quality_stem(name: str, usual: Kind, cells: list[str], others: list[str]) -> str | None:
    """The signal that a column of quality names, or nothing if it names none of the others. None
    if it is no such column."""
    pattern = _QUALITY if usual == "number" else f"{_QUALITY}|{_STATUS}"
    parts = re.fullmatch(rf"(.*?)(?:{pattern})|(?:{pattern})(.*)", name)
    stem = (parts[1] or parts[2] or "") if parts else name.removesuffix("q")
    is_named = bool(stem and _named_by(stem, [other for other in others if other != name]))
    is_worded = bool(cells) and all(re.match(_VERDICTS, cell) for cell in cells)
    if is_worded or (parts and (is_named or parts[1] is not None or stem.isdecimal())):
        return stem if is_named else ""
    return None


def _has_units(own: Heading, is_units: list[bool]) -> bool:
    """A table of many tags also has units that are unknown here."""
    return bool(re.fullmatch(_UNITS, own.name)) and any(is_units)


def companions_of(
    index: int, headings: Sequence[Heading], companions: Sequence[Companion]
) -> dict[str, int]:
    """A companion belongs to the signal that it names. If it names none, it belongs to all, or,
    where several such stand among the signals, to the column before it. If they lead, each belongs
    to the column after it."""
    found: dict[str, int] = {}
    name = headings[index].name
    for role in (QUALITY, UNIT):
        own = [c for c in companions if c.role == role]
        marked = {c.index for c in companions}
        signals = [h.name for i, h in enumerate(headings) if i not in marked]
        general = [c for c in own if _is_general(c)]
        fitting = [c for c in own if c not in general and name in _named_by(c.stem, signals)]
        if not fitting:
            names = {headings[c.index].name for c in general}
            is_shared = all(c.is_shared for c in general) and len(names) == len(general)
            is_shared &= role == QUALITY or len(general) == 1
            fitting = general if is_shared else [c for c in general if _adjoins(c, index, marked)]
        found |= {f"{role}{n or ''}": c.index for n, c in enumerate(fitting[:4])}
    return found


def _adjoins(own: Companion, signal: int, marked: set[int]) -> bool:
    between = range(own.index, signal) if own.leads else range(signal + 1, own.index + 1)
    return bool(between) and marked.issuperset(between)


def _named_by(stem: str, names: list[str]) -> list[str]:
    return [n for n in names if n == stem] or [n for n in names if n.startswith(stem)]


def doubtful_columns(headings: Sequence[Heading], unused: Collection[int]) -> list[int]:
    """Columns that may mark bad samples, in a code that cannot be guessed."""
    return [i for i in unused if re.search(_DOUBTFUL, headings[i].name)]


def device_column(headings: Sequence[Heading], among: Collection[int]) -> int | None:
    found = (i for i in among if re.fullmatch(_DEVICES, headings[i].name) and not headings[i].unit)
    return next(found, None)


def tag_and_value(
    head: Head, matcher: Matcher, fields: Sequence[Field], among: Sequence[int]
) -> tuple[int, int] | None:
    """The two columns of a table that has a row for each tag and time."""
    headings, options = matcher.headings, matcher.options
    tag, value = (
        matcher.chosen(Field(name, "text"), options.columns.get(name)) for name in ("tag", "value")
    )
    numeric = [i for i in among if head.kinds[i] == "number"]
    is_bare = not any(own.text for own in headings)
    values = numeric if is_bare else [i for i in among if headings[i].name in _VALUES]
    values = values or [i for i in numeric if len(numeric) == 1 and headings[i].name == "state"]
    if value is None and tag is not None:
        value = matcher.only(values or [i for i in numeric if i != tag], Field("value", "number"))
    if value is None:
        if len(values) != 1 or _is_chosen(values[0], headings, options):
            return None
        value = values[0]
    if tag is not None:
        return tag, value
    others = [i for i in among if i != value and not _holds_weekdays(head, i)]
    worded = [i for i in others if head.kinds[i] == "text"]
    telling = [i for i in worded if _names_a_field(head.cells(i), fields, options)]
    named = [i for i in others if headings[i].name and re.fullmatch(_TAGS, headings[i].name)]
    if is_bare:
        return next(((i, value) for i in worded if len(set(head.cells(i))) > 1), None)
    named.sort(key=lambda i: i not in worded)
    return next(((i, value) for i in telling or named), None)


def _is_chosen(index: int, headings: Sequence[Heading], options: ReadOptions) -> bool:
    chosen = {text.casefold() for text in options.columns.values()}
    return headings[index].text.casefold() in chosen or (
        str(index + 1) in chosen
        and not any(re.fullmatch(_TAGS, h.name) for h in headings if h.name)
    )


def _holds_weekdays(head: Head, index: int) -> bool:
    days = r"(?i)(?:mo|di|mi|do|fr|sa|so)\.?|" + WEEKDAY + "(?:tag|woch|day)"
    return all(re.fullmatch(days, cell) for cell in head.cells(index))


def _names_a_field(cells: list[str], fields: Sequence[Field], options: ReadOptions) -> bool:
    numeric = [f for f in fields if f.quantity != "text"]
    return any(could_serve(f, heading(cell), options) for cell in set(cells) for f in numeric)
