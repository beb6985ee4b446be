"""The synthetic test of DE-PQ §2.3: a unit's own operating test, laid over the group's."""

from dataclasses import replace

import numpy as np

from regelwerk.language import say
from regelwerk.prequal.measurement._phases import Phase, setpoint_phases
from regelwerk.prequal.recording._group import summed
from regelwerk.prequal.recording._recording import Recording
from regelwerk.results import InputError


def _cut(recording: Recording, phases: list[Phase], lengths: list[float]) -> Recording:
    """Each phase at the given length: the first keeps its end, the others their start."""
    t, kept, start = recording.t.copy(), np.ones(len(recording.t), bool), 0.0
    for number, (phase, length) in enumerate(zip(phases, lengths, strict=True)):
        since = t[phase.rows] - (phase.start_s if number else phase.end_s - length)
        kept[phase.rows] = (since > -recording.step_s / 2) & (since < length - recording.step_s / 2)
        t[phase.rows] = start + since
        start += length
    # The logs keep their own times, so that cutting hides no gap.
    members = recording.members or (recording,)
    sources = recording.sources or (recording,)
    whole = replace(recording, t=t, unseen_s=recording.doubt_s, members=members, sources=sources)
    return whole.where(kept)


def _named(unit: Recording, number: int) -> Recording:
    """Tables in memory all bear one name, so each added one gets a number."""
    if any(source.name == unit.name and not source.sha256 for source in unit.inputs):
        return replace(unit, name=f"{unit.name} {number}")
    return unit


def with_added(
    units: list[Recording], added: list[list[Recording]], full_mhz: float | None
) -> tuple[Recording, float]:
    """The sum, phase by phase, and the most seconds that any recording lost from an inner phase.

    Each list in `added` was recorded at one time.
    """
    tests = [units, *([_named(unit, n) for unit in test] for n, test in enumerate(added, 2))]
    phases = [setpoint_phases(summed(test), full_mhz)[0] for test in tests]
    for test, own in zip(tests, phases, strict=True):
        if [phase.sign for phase in own] != [phase.sign for phase in phases[0]]:
            raise InputError(
                say(
                    "its phases differ from the group's in number or direction, so the two "
                    "cannot be laid over each other"
                ),
                test[0].name,
            )
    lengths = np.array([[phase.end_s - phase.start_s for phase in own] for own in phases])
    shortest = lengths.min(axis=0).tolist()
    group = summed(units)
    start_ms = group.start_ms + round((phases[0][0].end_s - shortest[0]) * 1000)
    aligned = []
    for test, own in zip(tests, phases, strict=True):
        cut = replace(_cut(summed(test), own, shortest), start_ms=start_ms, dated=group.dated)
        aligned.append(
            replace(
                cut, name=say("{name} and others", name=test[0].name) if cut.units else cut.name
            )
        )
    total = summed(aligned)
    shares = {}
    for part in aligned:
        rows = np.maximum(np.searchsorted(part.t, total.t + total.step_s / 2, side="left") - 1, 0)
        for name, reserve in (part.units or {part.name: part.reserve}).items():
            if name in shares:
                raise InputError(say("the unit {name!r} is in the group already", name=name))
            shares[name] = reserve[rows]
    coarsest = max(max(part.coarsest_s, part.step_s) for part in aligned)
    lost = (lengths.max(axis=0) - shortest)[1:-1]
    return replace(total, units=shares, coarsest_s=coarsest), float(lost.max(initial=0))
