"""The setpoint against the frequency and against the power's direction."""

import numpy as np

from regelwerk.language import say, sentences
from regelwerk.language.options import option
from regelwerk.prequal._findings import placed
from regelwerk.prequal.measurement._phases import Phase, find_phases
from regelwerk.prequal.recording._recording import Recording, signal_column
from regelwerk.results import Check, Status

_ALIKE = 0.1  # how far the MW for each mHz may differ between activations


def sign_remedy(recording: Recording, is_by_frequency: bool = False) -> str:
    """For power that moves against the call. The log cannot tell which column is the wrong way
    round, and each choice proves another direction, so none is advised without its condition."""
    consumption = say(
        "Only if the meter counts consumption as positive, give {consumption_positive_option}. "
        "Otherwise the plant answers the wrong way.",
        consumption_positive_option=option("consumption_positive"),
    )
    if is_by_frequency or signal_column(recording.columns) != "setpoint_mw":
        return consumption
    return sentences(
        say(
            "Find out which way the plant really moved, since that is the direction to be "
            "proved. If the setpoint logs a downward call as a positive number, give "
            "{invert_option} setpoint_mw.",
            invert_option=option("invert"),
        ),
        consumption,
    )


def setpoint_agrees(recording: Recording, phases: list[Phase], start_s: float) -> list[Check]:
    """A logged FCR setpoint against `phases`, which are the frequency's (DE-PQ §2.3.1)."""
    setpoint = recording.columns.get("setpoint_mw")
    if setpoint is None or not setpoint.any():
        return []
    fault, at_s = _disagreement(recording, phases, find_phases(recording, setpoint), start_s)
    check = Check(
        id="setpoint-agrees",
        title=say("Setpoint and frequency"),
        clause="DE-PQ §2.3.1",
        status=Status.REVIEW if fault else Status.PASS,
        message=fault or say("The setpoint follows the frequency in time, size and sign."),
        remedy=say("Log the setpoint that the controller forms from this frequency.")
        if fault
        else "",
    )
    check = placed(check, recording, at_s if fault else None)
    return [check]


def _disagreement(
    recording: Recording, phases: list[Phase], own: list[Phase], start_s: float
) -> tuple[str, float]:
    setpoint = recording["setpoint_mw"]
    active = [phase for phase in phases if phase.sign]
    levels = [float(np.median(setpoint[phase.rows])) for phase in active]
    for phase, mw in zip(active, levels, strict=True):
        if mw * phase.sign < 0:
            return (
                say(
                    "In {name} the setpoint is {mw:.4g} MW, against the frequency. FCR must "
                    "lower the power when the frequency rises, and raise it when it falls.",
                    name=phase.name,
                    mw=mw,
                ),
                phase.start_s,
            )
    if [phase.sign for phase in own] != [phase.sign for phase in phases]:
        return say("The setpoint has other activations than the frequency."), active[0].start_s
    for phase, logged in zip(phases[1:], own[1:], strict=True):
        late_s = logged.start_s - phase.start_s
        if abs(late_s) > max(start_s, recording.step_s) + phase.doubt_s + 2 * recording.jitter_s:
            return (
                say(
                    "In {name} the setpoint changes {late_s:.3g} s apart from the frequency. "
                    "The test is timed from the frequency.",
                    name=phase.name,
                    late_s=abs(late_s),
                ),
                phase.start_s,
            )
    for sign in (1, -1):
        # A later cycle may prove energy at a smaller power.
        pairs = [(p, mw / p.level) for p, mw in zip(active, levels, strict=True) if p.sign == sign]
        if len(pairs) > 1 and abs(pairs[1][1] / pairs[0][1] - 1) > _ALIKE:
            return (
                say(
                    "In {name} the setpoint asks for another power at the same frequency.",
                    name=pairs[1][0].name,
                ),
                pairs[1][0].start_s,
            )
    return "", 0.0
