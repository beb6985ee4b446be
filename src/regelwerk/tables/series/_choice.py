"""Which of many signals are the fields that a command asks for."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from regelwerk.language import say
from regelwerk.results import InputError
from regelwerk.tables.fields import Field, ReadLog, ReadOptions, quoted
from regelwerk.tables.layout.headings import UNITS, is_called
from regelwerk.tables.layout.matching import SUBTRACTED, Matcher, could_serve, with_parts
from regelwerk.tables.series._join import Samples
from regelwerk.tables.series._signals import Reading, Signal
from regelwerk.tables.series.block import same_columns
from regelwerk.tables.values.units import refuse_missing_units


def fields_served(
    signal: Signal, fields: Sequence[Field], options: ReadOptions, is_first: bool
) -> list[Field]:
    """What a signal may turn out to be. The first may be the only one, and then is the field."""
    numeric = [f for f in fields if f.quantity != "text" and f.name not in options.constants]
    plain = replace(options, subtract={}) if options.subtract else options
    if is_first and len(numeric) == 1:
        served = numeric
    else:
        served = [f for f in numeric if could_serve(f, signal.heading, plain)]
    return served + [
        replace(f, name=f"{f.name}:{SUBTRACTED}")
        for f in numeric
        if f.name in options.subtract and is_called(signal.heading, options.subtract[f.name])
    ]


def chosen_samples(
    signals: Sequence[Signal], fields: Sequence[Field], options: ReadOptions, log: ReadLog
) -> list[Samples]:
    """A signal may go on from file to file under one heading."""
    groups: list[list[Signal]] = []
    by_text: dict[str, list[Signal]] = {}
    for signal in signals:
        group = by_text.get(signal.heading.text.casefold())
        if group is None or any(other.file == signal.file for other in group):
            groups.append(group := [])
            by_text[signal.heading.text.casefold()] = group
        group.append(signal)
    numeric = [f for f in fields if f.quantity != "text"]
    found = _matched(groups, numeric, options, log)
    same, samples, scalers = same_columns(found), [], []
    for wanted in with_parts(numeric, found):
        key = same.get(wanted.name, wanted.name)
        key = key if key.endswith(SUBTRACTED) else key.partition(":")[0]
        readings = [(signal, signal.readings[key]) for signal in groups[found[wanted.name]]]
        samples.append(_samples(wanted, key, readings, log))
        scalers += [reading.track.readers[key].scaler for _, reading in readings]
    refuse_missing_units(scalers)
    return samples


def _matched(
    groups: list[list[Signal]], fields: Sequence[Field], options: ReadOptions, log: ReadLog
) -> dict[str, int]:
    headings, file = [group[0].heading for group in groups], groups[0][0].file
    # An option that is aimed at a file names that file's columns.
    for signal in (signal for group in groups for signal in group):
        options = replace(
            options, columns={**options.for_file(signal.file).columns, **options.columns}
        )
    matcher = Matcher(file, headings, options, list(range(len(groups))), numbered=False)
    for wanted in matcher.match(fields):
        read = [i for i in matcher.unused() if wanted.name in groups[i][0].readings]
        in_hertz = [i for i in read if headings[i].unit in UNITS["frequency"]]
        matcher.take_by_content(wanted, read if len(groups) == 1 else in_hertz)
    for note in matcher.notes:
        log.note(file, note)
    if not matcher.found:
        raise InputError(say("every column is given as a constant, so nothing is read"), file)
    return matcher.found


def _samples(
    wanted: Field, key: str, readings: list[tuple[Signal, Reading]], log: ReadLog
) -> Samples:
    for _, reading in readings:
        if reading.error:
            raise reading.error
        log.take(reading.log)
    spans = sorted(
        (min(b.time_ms.min() for b in r.blocks), max(b.time_ms.max() for b in r.blocks), s.file)
        for s, r in readings
    )
    for one, other in pairwise(spans):
        if other[0] < one[1]:
            cause = say(
                "it holds {name} for the same time as {other}; give only one of them",
                name=wanted.name,
                other=one[2],
            )
            raise InputError(cause, other[2])
    blocks = [block for _, reading in readings for block in reading.blocks]
    return replace(Samples.of(wanted, key, blocks), label=quoted(readings[0][0].heading.text))
