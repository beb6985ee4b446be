"""The changes of power in operating data, and which are valid (DE-PQ §2.4.3)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from regelwerk.language import say
from regelwerk.prequal.de._response_time import response_time
from regelwerk.prequal.measurement._course import Course
from regelwerk.prequal.measurement._noise import Noise
from regelwerk.prequal.measurement._response import fcr_start
from regelwerk.prequal.recording._recording import Flags, Floats, Recording
from regelwerk.results import Status
from regelwerk.rulebooks import GermanTestRules
from regelwerk.tables.series.quality import runs


@dataclass(frozen=True)
class Plateau:
    """A stretch of constant signal, within the gapless sequence numbered `sequence`."""

    first: int
    end: int
    start_s: float
    end_s: float
    level: float
    sequence: int


@dataclass
class Change:
    """`fault` is empty if it is valid. With `is_open`, that depends on how the text is read."""

    before: int
    after: int
    start_s: float
    sign: int
    mw: float
    duration_s: float | None = None
    fault: str = ""
    is_open: bool = False
    may_be_late: bool = False  # if its signal came in lost samples
    may_be_noise: bool = False
    has_own_bands: bool = False  # valid only with bands of its own size, not the previous power's


class ChangeFinder:
    """`previous_mw` caps the power that the bands are a share of, by direction."""

    def __init__(
        self,
        recording: Recording,
        sequences: list[slice],
        previous_mw: dict[int, float],
        rules: GermanTestRules,
    ) -> None:
        self.recording, self.previous_mw, self.rules = recording, previous_mw, rules
        point = recording["operating_point_mw"]
        target = np.zeros(len(point)) if rules.fcr else recording["setpoint_mw"]
        self.signal, self.actual, self.t = point + target, recording["actual_mw"], recording.t
        rounding = min(previous_mw.values()) * rules.rounding_pct / 100
        moves = np.maximum(abs(np.diff(point)), abs(np.diff(target))) > rounding / 10
        self.plateaus = [
            plateau
            for number, rows in enumerate(sequences)
            for plateau in self._plateaus(moves, rows, number)
            if np.ptp(self.signal[plateau.first : plateau.end]) <= rounding
        ]
        if rules.judges_minute_means and recording.step_s < 30:
            self.actual = self._minute_means()
        self._levels = np.array([plateau.level for plateau in self.plateaus])
        self._sequences = np.array([plateau.sequence for plateau in self.plateaus])

    def _minute_means(self) -> Floats:
        """The product is judged on minute means, so finer data is not judged harder. Minutes count
        from each end of a plateau, and a last part of a minute joins the one before."""
        edges = np.unique([0, len(self.t), *(n for p in self.plateaus for n in (p.first, p.end))])
        piece = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
        since = self.t - self.t[edges[:-1]][piece] + self.recording.step_s / 2
        last = np.maximum((since[edges[1:] - 1] + self.recording.step_s) // 60 - 1, 0)
        minute = np.minimum(since // 60, last[piece])
        block = np.cumsum((np.diff(minute, prepend=0) != 0) | (np.diff(piece, prepend=0) != 0))
        return np.asarray((np.bincount(block, self.actual) / np.bincount(block))[block])

    def _plateaus(self, moves: Flags, rows: slice, sequence: int) -> Iterator[Plateau]:
        edges = rows.start + 1 + np.flatnonzero(moves[rows.start : rows.stop - 1])
        firsts, ends = np.append(rows.start, edges), np.append(edges, rows.stop)
        times = np.append(self.t[firsts], self.t[rows.stop - 1] + self.recording.step_s)
        # A single sample of a moving signal is not constant, however long it stands.
        long = np.diff(times) + self.recording.jitter_s >= self.rules.renewal_lead_in_s
        for i in np.flatnonzero(long & ((ends - firsts > 1) | (self.recording.step_s >= 45))):
            level = float(self.signal[(firsts[i] + ends[i]) // 2])
            yield Plateau(int(firsts[i]), int(ends[i]), times[i], times[i + 1], level, sequence)

    def changes(self) -> Iterator[Change]:
        """From each plateau to the next, and to later ones that a series of steps reaches in
        time."""
        for a, before in enumerate(self.plateaus):
            for b in range(a + 1, len(self.plateaus)):
                after = self.plateaus[b]
                is_late = after.start_s - before.end_s > self.rules.change_s
                if after.sequence != before.sequence or (is_late and b > a + 1):
                    break
                step = after.level - before.level
                sign = 1 if step > 0 else -1
                is_brief = (
                    after.end_s - after.start_s + self.recording.jitter_s
                    < self.rules.renewal_follow_up_s
                )
                if abs(step) > 1e-9 and sign in self.previous_mw and not (is_brief and b > a + 1):
                    change = Change(a, b, before.end_s, sign, abs(step))
                    change.fault = self._fault(change, before, after)
                    if change.fault and abs(step) > self.previous_mw[sign]:
                        wider = Change(a, b, before.end_s, sign, abs(step), has_own_bands=True)
                        change = change if self._fault(wider, before, after) else wider
                    yield change

    def _rows(self, start_s: float, end_s: float) -> slice:
        start, end = np.searchsorted(self.t, np.array([start_s, end_s]) - self.recording.jitter_s)
        return slice(int(start), max(int(end), int(start) + 1))

    def _lead_in(self, before: Plateau) -> slice:
        rows = self._rows(before.end_s - self.rules.renewal_lead_in_s, before.end_s)
        return slice(max(before.first, min(rows.start, before.end - 1)), before.end)

    def _keeps(
        self, errors: Floats, power: float, allowed_pct: float, acceptable_pct: float
    ) -> bool:
        sizes = abs(errors) * 100 / power - 1e-7
        share = 100 * (sizes <= allowed_pct).mean() if len(sizes) else 100
        return bool(
            (sizes <= acceptable_pct).all() and share >= self.rules.share_allowed_pct - 1e-9
        )

    def _fault(self, change: Change, before: Plateau, after: Plateau) -> str:
        rules, jitter = self.rules, self.recording.jitter_s
        rows = self._rows(before.end_s, min(after.end_s, before.end_s + 4 * rules.change_s + 1))
        channel = change.mw * (rules.renewal_channel_pct / 100 + 1e-9)
        short = change.sign * (after.level - self.actual[rows])
        inside = np.flatnonzero(short <= channel)
        if not len(inside):
            return say("The new level is not reached.")
        entered_s = float(self.t[rows][inside[0]])
        # Noise touches the channel early, and would start the steady period while the plant ramps.
        arrived = int(np.argmax(short <= channel / 5)) or inside[0]
        stays_s = float(self.t[rows][np.flatnonzero(short[:arrived] > channel).max(initial=-1) + 1])
        entered_s = max(entered_s, min(stays_s, before.end_s + rules.change_s))
        change.duration_s = round(entered_s - before.end_s, 3)
        done_s = max(entered_s, after.start_s)
        if done_s - before.end_s > rules.change_s + jitter:
            return say("It takes longer than {seconds:g} s.", seconds=rules.change_s)
        change.may_be_late = done_s - before.end_s + self.doubt_s(change) > rules.change_s + jitter
        if done_s + rules.renewal_follow_up_s > after.end_s + jitter:
            return say(
                "The signal stays for less than {seconds:g} s after it.",
                seconds=rules.renewal_follow_up_s,
            )
        lead, follow = self._lead_in(before), self._rows(done_s, done_s + rules.renewal_follow_up_s)
        # The level is read past the follow-up too, where there is more, as the plant still settles.
        settled = self._rows(done_s, min(after.end_s, done_s + rules.renewal_constant_s))
        moved = change.sign * (np.median(self.actual[settled]) - self.actual[lead].mean())
        change.mw = float(min(change.mw, max(moved, 1e-9)))
        power, steady = self._power(change), (rules.allowed_pct, rules.acceptable_pct)
        if not self._keeps(self.actual[lead] - before.level, power, *steady):
            return say("The power strays from the signal before it.")
        errors = self.actual[follow] - after.level
        transient, wide = np.zeros(len(errors), bool), steady
        if fcr := rules.fcr:
            transient = self.t[follow] - before.end_s < fcr.transient_until_s
            wide = (fcr.transient_allowed_pct, fcr.transient_acceptable_pct)
        if not (
            self._keeps(errors[transient], power, *wide)
            and self._keeps(errors[~transient], power, *steady)
        ):
            return say("The power strays from the signal after it.")
        return self._too_little_constant(change, power)

    def doubt_s(self, change: Change) -> float:
        return float(self.recording.doubt_s[self.plateaus[change.before].end])

    def _power(self, change: Change) -> float:
        return change.mw if change.has_own_bands else min(change.mw, self.previous_mw[change.sign])

    def _too_little_constant(self, change: Change, power: float) -> str:
        """Segments may be gathered "at any given point in time", or "before and after"."""
        for own, way in ((change.before, -1), (change.after, 1)):
            gathered = 0.0
            for outward in (way, -way):
                for index in self._near(own, outward, outward == way, power):
                    gathered += self._steady_s(self.plateaus[index], power, change.start_s)
                    if gathered + self.recording.jitter_s >= self.rules.renewal_constant_s:
                        break
                else:
                    continue
                change.is_open |= outward != way
                break
            else:
                return _too_brief(gathered, is_before=way < 0)
        return ""

    def _near(self, own: int, way: int, with_own: bool, power: float) -> Iterator[int]:
        """Plateaus from this one outward that are near enough its level to extend it."""
        reach = power * self.rules.renewal_level_pct / 100
        index = own if with_own else own + way
        while 0 <= index < len(self.plateaus) and self._sequences[index] == self._sequences[own]:
            block = np.arange(index, min(max(index + 256 * way, -1), len(self.plateaus)), way)
            near = abs(self._levels[block] - self._levels[own]) <= reach * (1 + 1e-9)
            yield from block[near & (self._sequences[block] == self._sequences[own])].tolist()
            index += 256 * way

    def _steady_s(self, plateau: Plateau, power: float, around_s: float) -> float:
        """The seconds of its segments that keep the bands. Of a very long one, the nearest day."""
        rules, day = self.rules, round(86_400 / self.recording.step_s)
        rows = slice(plateau.first, min(plateau.end, plateau.first + day))
        if plateau.end_s <= around_s:
            rows = slice(max(plateau.first, plateau.end - day), plateau.end)
        errors, weights = self.actual[rows] - plateau.level, self.recording.weights_s[rows]
        sizes = abs(errors) * 100 / power - 1e-7
        total = 0.0
        for start, end in zip(*runs(sizes <= rules.acceptable_pct), strict=True):
            allowed = start + np.flatnonzero(sizes[start:end] <= rules.allowed_pct)
            if len(allowed):
                segment = slice(allowed[0], allowed[-1] + 1)
                seconds = float(weights[segment].sum())
                is_long = seconds + self.recording.jitter_s >= rules.renewal_lead_in_s
                keeps = is_long and self._keeps(
                    errors[segment], power, rules.allowed_pct, rules.acceptable_pct
                )
                total += seconds * keeps
        return total

    def _course(self, change: Change) -> Course:
        rules, before, after = (
            self.rules,
            *(self.plateaus[n] for n in (change.before, change.after)),
        )
        actual, start_s = self.recording["actual_mw"], change.start_s
        earlier = self._rows(max(before.start_s, start_s - rules.renewal_constant_s), start_s)
        steady = actual[earlier][(earlier.stop - earlier.start) // 4 :]
        rows = self._rows(
            start_s - rules.renewal_lead_in_s, min(after.end_s, start_s + 3 * rules.change_s)
        )
        return Course(
            self.t[rows] - start_s,
            change.sign * (actual[rows] - actual[self._lead_in(before)].mean()),
            change.mw,
            rules.change_s,
            Noise.of([steady], self.recording.step_s),
        )

    def is_in_time_by_noise(self, change: Change) -> bool:
        """Whether the plant's course may still be short of the channel at the limit."""
        course, rules = self._course(change), self.rules
        least = change.mw * (1 - rules.renewal_channel_pct / 100)
        limit_s = rules.change_s + self.recording.jitter_s
        if 3 * course.noise.size < change.mw * rules.rounding_pct / 200:
            return False
        if course.moved[course.since <= limit_s].max() - 3 * course.noise.size >= least:
            return False
        return course.level_mw(limit_s).low < least

    def response(self, change: Change) -> tuple[Status, float | None]:
        """As in the operating test. For FCR, a late start is for the TSO to waive."""
        rules, course, doubt_s = self.rules, self._course(change), self.doubt_s(change)
        limit_s, jitter = rules.response_s or 0, self.recording.jitter_s
        if rules.fcr:
            start = fcr_start(course, "", "", limit_s, jitter - doubt_s)
            return start.status, start.value
        rounding = self._power(change) * rules.rounding_pct / 100
        course = replace(course, period_s=min(rules.change_s, (change.duration_s or 0) + 30) + 1)
        response = response_time(course, rounding, limit_s + jitter)
        is_sure = (response.clear_s or 0) + doubt_s <= limit_s + jitter
        is_doubtful = response.status is Status.PASS and not is_sure
        return Status.REVIEW if is_doubtful else response.status, response.clear_s


def _too_brief(seconds: float, is_before: bool) -> str:
    if is_before:
        return say(
            "Only {seconds:.0f} s of steady power extend the level before it.", seconds=seconds
        )
    return say("Only {seconds:.0f} s of steady power extend the level after it.", seconds=seconds)
