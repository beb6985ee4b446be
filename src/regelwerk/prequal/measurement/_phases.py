"""Reservation and activation phases, found from a setpoint that may wobble or ramp."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from regelwerk.language import say
from regelwerk.language.options import option
from regelwerk.prequal.measurement._noise import spread
from regelwerk.prequal.recording._recording import Floats, Recording
from regelwerk.results import InputError

_GLITCH_S = 10
_PLATEAU_S = 300
_ACTIVE_SHARE = 0.35  # of the activations' lowest level


@dataclass(frozen=True)
class Phase:
    """`sign` is 0 for a reservation. It may have begun up to `doubt_s` earlier, in lost samples or
    in the setpoint's wobble."""

    sign: int
    number: int
    rows: slice
    start_s: float
    end_s: float
    level: float
    doubt_s: float = 0
    is_ramped: bool = False

    @property
    def name(self) -> str:
        if not self.sign:
            return say("reservation {number}", number=self.number)
        if self.sign > 0:
            return say("upward activation {number}", number=self.number)
        return say("downward activation {number}", number=self.number)

    @property
    def title(self) -> str:
        """The name where it stands alone."""
        if not self.sign:
            return say("Reservation {number}", number=self.number)
        if self.sign > 0:
            return say("Upward activation {number}", number=self.number)
        return say("Downward activation {number}", number=self.number)


def _levels(signal: Floats, step_s: float, least: float) -> dict[int, float]:
    """The size of each direction's activations. Wobble around zero is not a direction."""
    rank = min(len(signal) - 1, int(_GLITCH_S / step_s))
    levels, wobbles = {}, {}
    for sign in (1, -1):
        sizes = sign * signal
        top = -np.partition(-sizes, rank)[rank]
        if top > least:
            active = sizes[sizes > top / 4]
            usual, wobbles[sign] = float(np.median(active)), spread(active)
            levels[sign] = min(usual, _lowest_plateau(sizes, step_s, max(least, top / 20), top))
    if not levels:
        return {}
    larger = max(levels, key=lambda sign: levels[sign])
    smallest = max(least, 0.05 * levels[larger], min(4 * wobbles[larger], levels[larger] / 2))
    return {sign: level for sign, level in levels.items() if level >= smallest}


def _lowest_plateau(sizes: Floats, step_s: float, least: float, top: float) -> float:
    """A call may be much smaller than the others, as when it proves a store's energy."""
    count = max(3, round(_PLATEAU_S / step_s))
    blocks = sizes[: len(sizes) // count * count].reshape(-1, count)
    steady = blocks[(blocks.min(axis=1) > least) & (np.ptp(blocks, axis=1) <= top / 50)]
    return float(steady.mean(axis=1).min(initial=np.inf))


def _change(t: Floats, signal: Floats, crossing: int, is_first: bool) -> tuple[int, float]:
    """The first sample of a rise, back from the crossing, and how many seconds that is in doubt."""
    old = signal[:crossing]
    middle = old[len(old) * 4 // 10 : len(old) * 6 // 10 + 1]
    level, noise = float(np.median(middle)), 4 * spread(np.diff(old))
    wobble = min(4 * spread(old), 1.25 * float(abs(middle - level).max()))
    clear = 0.1 * (signal[crossing] - old[0])
    if is_first and middle[-1] - middle[0] > clear and level - old[0] > clear + noise:
        level, wobble = float(old[0]), noise  # the log begins at the foot of a ramp
    still = np.flatnonzero(old - level <= wobble + 1e-9 * abs(signal[crossing] - level))
    start = int(still[-1]) + 1
    # A live frequency wanders off its level long before a steep change, which starts where it is.
    height = float(np.quantile(signal[crossing:], 0.9)) - level
    upper = crossing + int((signal[crossing:] - level >= 0.75 * height).argmax())
    lower = int(np.flatnonzero(signal[:upper] - level <= 0.25 * height).max(initial=0))
    first = lower - 4 * (upper - lower) - 12
    if wobble and lower - start > 2 * (upper - lower) and first > 0:
        start, doubt_s = _change(t[first:], signal[first:], crossing - first, is_first=False)
        return first + start, doubt_s
    risen = signal[start:] - level
    end = start + int((risen >= 0.65 * np.quantile(risen, 0.9)).argmax())
    if not wobble or end - start < 4:
        return start, 0.0
    # A ramp takes time to leave the wobble, so its line is followed back to the old level.
    since, risen = t[start:end] - t[start], risen[: end - start]
    slope, height = np.polyfit(since, risen, 1)
    if slope <= 0:
        return start, 0.0
    back_s = min(max(0.0, height), 2 * wobble) / slope
    error_s = (risen - slope * since - height).std() / slope / np.sqrt(len(since))
    error_s *= np.hypot(1, (since.mean() + back_s) / since.std())
    foot = int(np.searchsorted(t, t[start] - back_s + 1e-6))
    return max(1, min(start, foot)), 3 * float(error_s)


def find_phases(recording: Recording, signal: Floats, least: float = 1e-9) -> list[Phase]:
    """A phase starts at the first sample of a setpoint change, even of one that ramps."""
    t, states = recording.t, np.zeros(len(signal), np.int8)
    for sign, level in _levels(signal, recording.step_s, least).items():
        states[sign * signal > _ACTIVE_SHARE * level] = sign
    edges = np.concatenate(([0], np.flatnonzero(np.diff(states)) + 1))
    lasting = np.diff(np.append(t[edges], recording.end_s)) >= _GLITCH_S
    lasting[0] |= not states[0]  # the log's start may cut a reservation short
    edges = edges[lasting] if lasting.any() else edges[:1]
    edges = edges[np.diff(states[edges], prepend=9) != 0]
    signs = states[edges].tolist()
    crossings = [0, *edges[1:].tolist()]
    starts, doubts, ramped = [0], [0.0], [False]
    for n, (first, crossing) in enumerate(pairwise(crossings), 1):
        rows = slice(first, crossings[n + 1] if n + 1 < len(crossings) else len(t))
        rising = signal[rows] * (1 if signs[n] > signs[n - 1] else -1)
        row, blur_s = _change(t[rows], rising, crossing - first, n == 1)
        starts.append(first + row)
        ramped.append(crossing - starts[-1] > 1)
        doubts.append(float(recording.doubt_s[first + row]) + blur_s - blur_s % recording.step_s)
    phases, seen = [], {-1: 0, 0: 0, 1: 0}
    for n, (sign, (start, end)) in enumerate(zip(signs, pairwise([*starts, len(t)]), strict=True)):
        seen[sign] += 1
        phases.append(
            Phase(
                sign,
                seen[sign],
                slice(start, end),
                float(t[start]),
                float(t[end]) if end < len(t) else recording.end_s,
                float(np.median(signal[start:end])),
                doubts[n],
                ramped[n],
            )
        )
    return phases


def require_activation(phases: list[Phase], recording: Recording, signal: str) -> None:
    if not any(phase.sign for phase in phases):
        raise InputError(
            say("{signal} never calls for an activation", signal=signal), recording.name
        )
    if all(phase.sign for phase in phases):
        raise InputError(
            say(
                "{signal} never rests at zero. It must be the reserve that is asked for, without "
                "the operating point",
                signal=signal,
            ),
            recording.name,
        )


def _holds_test(recording: Recording, full_mhz: float) -> bool:
    """A log may have the grid's own frequency beside a setpoint that was given by hand."""
    setpoint, mhz = recording.columns.get("setpoint_mw"), recording.deviation_mhz
    if setpoint is None or not setpoint.any():
        return True
    if recording.weights_s[abs(mhz) >= full_mhz / 2].sum() >= _PLATEAU_S:
        return True
    moves = np.ptp(setpoint) > 0 and abs(mhz).max() > full_mhz / 4 and np.ptp(mhz) > 0
    return bool(moves and abs(np.corrcoef(setpoint, mhz)[0, 1]) > 0.9)


def setpoint_phases(
    recording: Recording, full_mhz: float | None = None
) -> tuple[list[Phase], bool]:
    """The phases, and whether they come from the frequency, as FCR's do if it has the test."""
    setpoint = recording.columns.get("setpoint_mw")
    if full_mhz and "frequency_hz" in recording.columns and _holds_test(recording, full_mhz):
        phases = find_phases(recording, -recording.deviation_mhz / full_mhz, least=0.25)
        require_activation(phases, recording, say("the frequency"))
        return phases, True
    if setpoint is None:
        raise InputError(
            say(
                "no column was recognised as setpoint_mw or frequency_hz; name it with {column}",
                column=option("columns", "HEADER", key="setpoint_mw"),
            ),
            recording.name,
        )
    phases = find_phases(recording, setpoint)
    require_activation(phases, recording, say("the setpoint"))
    return phases, False
