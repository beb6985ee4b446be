"""The marks that loggers and historians leave in a series: steps, straight lines and stillness."""

from dataclasses import dataclass

import numpy as np

from regelwerk.prequal.recording._recording import Floats
from regelwerk.tables.series.quality import runs

_MOST_SAMPLES = 20_000
_MANY = 20  # jumps, which no calm plant makes unasked
_SHARP = 8  # tolerances by which a corner leaves its neighbours' line; a smooth curve has 4


@dataclass(frozen=True)
class Mark:
    """First seen at `start_s`, and lasting `length_s` each time."""

    start_s: float
    length_s: float


def _fuzz(values: Floats) -> float:
    """What the storage alone may add, in single precision or in double."""
    is_single = (values.astype(np.float32) == values).all()
    return (2.5e-7 if is_single else 1e-12) * float(abs(values).max()) + 1e-12


def last_digit(values: Floats) -> float:
    """The power of ten that every value is a multiple of, or else the storage's own error."""
    some, fuzz = values[:: len(values) // _MOST_SAMPLES + 1], _fuzz(values)
    for digit in 10.0 ** -np.arange(9):
        if digit > 8 * fuzz and abs(some - np.round(some / digit) * digit).max() <= fuzz:
            return float(digit)
    return fuzz


def lattice(values: Floats) -> float:
    """The step that all values lie whole multiples apart by, or zero."""
    gaps = np.diff(np.unique(values))
    gaps = gaps[gaps > 2 * _fuzz(values)]
    for parts in (1, 2, 3) if len(gaps) else ():
        counts = gaps / (gaps.min() / parts)
        if (abs(counts - counts.round()) <= 0.03 * counts).all():
            return float(gaps.min() / parts)
    return 0.0


def shows_steps(t: Floats, values: Floats, step: float, requests: int) -> bool:
    """Whether the lattice is a logger's. A plant without any noise may keep to one as well, but it
    gets from level to level in one jump or one straight ramp, and only when it is asked to."""
    changes = np.diff(values)
    firsts, ends = runs(abs(changes) > step / 2)
    if len(firsts) >= 4 and len(firsts) > 1.5 * requests:
        return bool(np.mean(abs(changes[firsts]) < 2.5 * step) > 0.5)
    # A few levels keep to some lattice by chance, but hardly to a round one.
    if len(np.unique(values)) < 8 and not np.isclose(step / last_digit(values), [1, 2, 5]).any():
        return False
    rates = changes / np.diff(t)
    return sum(not _is_one_ramp(rates[a:b]) for a, b in zip(firsts, ends, strict=True)) >= 2


def _is_one_ramp(rates: Floats) -> bool:
    """A ramp's first and last step may be cut short."""
    full = np.isclose(rates, rates[abs(rates).argmax()], rtol=0.02)
    return bool(full.all() or (len(rates) > 2 and full[1:-1].all()))


def held(t: Floats, values: Floats, allowed_s: float, requests: int) -> Mark | None:
    """Values that stand for longer than allowed, and then jump."""
    rows = np.flatnonzero(np.diff(values)) + 1
    if len(rows) < 6:
        return None
    dwells, repeats = np.diff(t[rows]), np.diff(rows) > 1
    jumps = abs(values[rows] - values[rows - 1]) > 2.5 * lattice(values)
    # A plant without noise jumps too, but once for each request.
    is_often = len(rows) > 1.5 * requests or (len(rows) >= 30 and np.median(dwells) <= 120)
    if np.mean(repeats & (dwells > allowed_s)) >= 0.9 and jumps.sum() >= 2 and is_often:
        return Mark(float(t[rows[0]]), float(np.quantile(dwells, 0.25)))
    # Sent on change, a value is renewed at every sample of a ramp, and stands only in between.
    long = repeats & (dwells > allowed_s)
    if dwells[long].sum() > 0.5 * dwells.sum() and _lone_jumps(values) > max(_MANY, 1.5 * requests):
        return Mark(float(t[rows[:-1][long][0]]), float(np.median(dwells[long])))
    return None


def _lone_jumps(values: Floats) -> int:
    """How often the value jumps from one flat stretch to another, by more than rounding would."""
    steps = abs(np.diff(values))
    least = 2.5 * max(lattice(values), last_digit(values))
    return int(((steps[1:-1] > least) & (steps[:-2] == 0) & (steps[2:] == 0)).sum())


def _straight(t: Floats, values: Floats, tolerance: float) -> np.ndarray:
    """For each inner sample, whether it lies on the line between its neighbours."""
    share = (t[1:-1] - t[:-2]) / (t[2:] - t[:-2])
    line = values[:-2] + share * (values[2:] - values[:-2])
    return np.asarray(abs(values[1:-1] - line) <= 1.01 * tolerance)


def still_stretches(t: Floats, values: Floats, allowed_s: float) -> list[tuple[int, int]]:
    """The first and last rows of flat or straight stretches amid noise."""
    tolerance = last_digit(values)
    straight = _straight(t, values, tolerance)
    firsts, ends = runs(straight)
    # So many samples in a row that chance puts none of them on a line.
    sparse = straight.copy()
    for first, end in zip(firsts[ends - firsts >= 12], ends[ends - firsts >= 12], strict=True):
        sparse[first:end] = False
    least = np.log(1e-6 / len(t)) / np.log(np.clip(1.5 * sparse.mean(), 0.01, 0.9))
    is_long = (ends - firsts >= max(12, least)) & (t[ends + 1] - t[firsts] > allowed_s)
    found = []
    for first, end in zip(firsts[is_long].tolist(), ends[is_long].tolist(), strict=True):
        beside = [straight[max(0, first - 30) : first], straight[end : end + 30]]
        beside = [side for side in beside if len(side) >= 20]
        bends = np.diff(values[max(0, first - 30) : end + 30], 2)
        is_noise = np.count_nonzero(bends[1:] * bends[:-1] < -(tolerance**2)) >= 8
        if not beside or max(side.mean() for side in beside) > 0.4 or not is_noise:
            continue
        # The outermost samples may be on the line by chance.
        when, inner = t[first + 3 : end - 1], values[first + 3 : end - 1]
        off = abs(inner - np.interp(when, when[[0, -1]], inner[[0, -1]])).max()
        if not np.ptp(inner) or (off <= 1.5 * tolerance < np.ptp(inner) / 4):
            found.append((first, end + 1))
    return found


def joined(t: Floats, values: Floats, allowed_s: float) -> Mark | None:
    """Straight lines between far fewer real samples. A calm plant ramps in straight lines too, but
    its corners neither zigzag like noise nor keep to a clock."""
    if len(t) > _MOST_SAMPLES:
        first = max(0, int(abs(np.diff(values)).argmax()) - _MOST_SAMPLES // 2)
        t, values = t[first : first + _MOST_SAMPLES], values[first : first + _MOST_SAMPLES]
    tolerance, step_s = last_digit(values), float(np.median(np.diff(t)))
    moving = np.diff(values) != 0
    is_staircase = (moving[1:] & moving[:-1]).sum() < 0.2 * moving.sum()
    is_staircase |= moving.mean() < 0.5 and _lone_jumps(values) > _MANY
    if is_staircase or _straight(t, values, tolerance).mean() < 0.6:
        return None
    rows = _line_ends(t, values, 1.01 * tolerance)
    rows = rows[np.append(np.diff(rows) > 1, True)] if len(rows) > 2 else rows
    lengths = np.diff(t[rows])
    slopes = np.diff(values[rows]) / lengths
    height = abs(np.diff(slopes)) * lengths[1:] * lengths[:-1] / (lengths[1:] + lengths[:-1])
    sharp, corners = height > _SHARP * tolerance, t[rows[1:-1]]
    sloping = abs(slopes) * lengths > 2 * tolerance
    turns = sharp & (slopes[1:] * slopes[:-1] < 0) & sloping[1:] & sloping[:-1]
    kinds = np.unique(np.round(10 * np.log(abs(slopes[1:][turns]))))
    if turns.sum() >= 12 and len(kinds) >= 8 and np.median(lengths) >= 2.5 * step_s:
        length_s = float(np.median(lengths))
    else:
        length_s = _clock_s(corners[sharp], step_s)
    if length_s > max(allowed_s + step_s / 2, 2.5 * step_s):
        return Mark(float(corners[sharp][0]), length_s)
    return None


def _line_ends(t: Floats, values: Floats, tolerance: float) -> np.ndarray:
    """The rows at which no line from the previous such row fits all the samples between."""
    times, mw = t.tolist(), values.tolist()
    rows, low, high = [0], -np.inf, np.inf
    for row in range(1, len(times)):
        seconds, rise = times[row] - times[rows[-1]], mw[row] - mw[rows[-1]]
        if not low <= rise / seconds <= high:
            rows.append(row - 1)
            seconds, rise = times[row] - times[row - 1], mw[row] - mw[row - 1]
            low, high = -np.inf, np.inf
        low, high = max(low, (rise - tolerance) / seconds), min(high, (rise + tolerance) / seconds)
    return np.array([*rows, len(times) - 1])


def _clock_s(corners: Floats, step_s: float) -> float:
    """The period of the corners, if all keep to one and three in a row do so again and again."""
    spans = np.diff(corners)
    if len(spans) < 6:
        return 0.0
    shortest = np.quantile(spans, 0.2, method="lower")
    period = float(np.median(spans[abs(spans - shortest) <= 0.2 * shortest + step_s]))
    counts = np.round(spans / period)
    on_time = abs(spans - counts * period) <= max(1.01 * step_s, 0.12 * period)
    single = on_time & (counts == 1)
    firsts, ends = runs(single)
    is_clocked = on_time.mean() >= 0.85 and (ends - firsts >= 2).sum() >= 2 and period >= 5 * step_s
    return period if is_clocked else 0.0
