"""How well a plant followed, for the tests that have no tolerance."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from operator import itemgetter
from typing import Self

import numpy as np

from regelwerk.language import say
from regelwerk.prequal._findings import placed
from regelwerk.prequal._formal import Figures
from regelwerk.prequal.evidence._signal import sign_remedy
from regelwerk.prequal.measurement._estimate import Estimate
from regelwerk.prequal.measurement._noise import lagged, means_around, spread
from regelwerk.prequal.recording._recording import Floats, Recording, held_at
from regelwerk.results import Check, Status
from regelwerk.tables.series.quality import runs

FLOOR = 0.5  # of what is asked. The books set no tolerance, and this floor is our own.
_MOST_POINTS = 100_000
_BETTER = 0.9  # a lag must leave no more than this of the misfit, or a plain delay will do
_CLEARLY = 4  # standard deviations


def characteristics(mhz: Floats, full_mhz: float, deadband_mhz: float) -> list[Floats]:
    """The share of FCR that a deviation asks of a plant with no deadband, with one that jumps to
    the line at its edge, and with one that starts the line there."""
    share = -np.clip(mhz / full_mhz, -1, 1)
    edge = deadband_mhz / full_mhz
    beyond = np.maximum(abs(share) - edge, 0)
    return [share, share * (beyond > 1e-9), np.sign(share) * beyond / (1 - edge)]


def _overlaps(first: Floats, second: Floats) -> Floats:
    """The sum of products for each delay of `first`, going round at the ends."""
    size = 1 << len(first).bit_length()
    return np.fft.irfft(np.conj(np.fft.rfft(first, size)) * np.fft.rfft(second, size))


def _without_trend(values: Floats) -> Floats:
    x = np.linspace(-1, 1, len(values))
    return np.asarray(values - values.mean() - x * (x @ values) / (x @ x))


def _correlation(first: Floats, second: Floats) -> float:
    """Of values around zero."""
    return float(first @ second) / max(float((first @ first) * (second @ second)) ** 0.5, 1e-300)


def _downhill(cost: Callable[[int], float], start: int, most: int) -> int:
    """The nearest minimum from 0 to `most`, in strides that grow while the cost falls."""
    stride = 1
    while stride:
        best = min((start, max(0, start - stride), min(most, start + stride)), key=cost)
        start, stride = best, stride // 2 if best == start else 2 * stride
    return start


def _slope(cause: Floats, effect: Floats) -> Estimate:
    """What the same fit finds in the residual at other delays is what chance can give."""
    size = max(float(cause @ cause), 1e-300)
    slope = float(cause @ effect) / size
    chance = np.sqrt((_overlaps(cause, effect - slope * cause) ** 2).sum() / len(cause)) / size
    return Estimate.around(slope, 1.4 * float(chance))


@dataclass(frozen=True, eq=False)
class Tracking:
    """`gain` is what was delivered for each MW asked, once a dead time and a lag are allowed for.
    `delay_s` is those two together, and `fitted` the power that all three explain."""

    gain: Estimate
    correlation: float
    delay_s: float
    asked: Floats
    given: Floats
    fitted: Floats

    @classmethod
    def of(
        cls, recording: Recording, choices: Iterable[Floats], given: Floats, longest_s: float
    ) -> Self:
        """Of several `choices` of what was asked, the one that explains the power best."""
        fits = (cls._fit(recording, asked, given, longest_s) for asked in choices)
        return max(fits, key=lambda fit: round(abs(fit.correlation), 6))

    @classmethod
    def _fit(cls, recording: Recording, asked: Floats, given: Floats, longest_s: float) -> Self:
        t = recording.t
        step = max(recording.step_s, (t[-1] - t[0]) / _MOST_POINTS)
        grid = np.arange(t[0], t[-1] + step / 2, step) + recording.jitter_s
        cause, power = held_at(t, asked, grid), held_at(t, given, grid)
        effect = _without_trend(power)
        if min(_without_trend(cause).std(), effect.std()) < 1e-12:
            return cls(Estimate.around(0), 0, 0, asked, given, np.full(len(t), given.mean()))
        most = min(round(longest_s / step), len(grid) // 3)

        def behind(lag_s: float) -> tuple[float, float, float, Floats]:
            """The misfit at the best dead time, the lag, the whole delay, and the delayed cause."""
            slowed = lagged(cause, step, lag_s)
            rows = int(abs(_overlaps(_without_trend(slowed), effect)[: most + 1]).argmax())
            mean_lag_s = step / np.expm1(min(step / lag_s, 50)) if lag_s else 0

            def delayed(shift: int) -> Floats:
                return np.append(np.full(shift, slowed[0]), slowed[: len(slowed) - shift])

            @cache
            def misfit(shift: int) -> float:
                return 1 + 1e-6 - _correlation(_without_trend(delayed(shift)), effect) ** 2

            # The overlap of a call that fills much of the log peaks at too short a delay.
            rows = _downhill(misfit, rows, most + 1)
            delay_s = rows * step + mean_lag_s
            return misfit(rows) / (_BETTER if lag_s else 1), lag_s, delay_s, delayed(rows)

        rough = min(
            map(behind, (0, *np.geomspace(longest_s / 60, longest_s, 9))), key=itemgetter(0)
        )
        finer = map(behind, rough[1] * np.geomspace(0.7, 1.4, 6)) if rough[1] else ()
        _, _, delay_s, late = min((rough, *finer), key=itemgetter(0))
        centred = _without_trend(late)
        # A power that wanders is better judged by its changes than by its level.
        apart = max(1, min(round(longest_s / step), len(grid) // 4))
        changes = (centred[apart:] - centred[:-apart], effect[apart:] - effect[:-apart])
        gain = min(_slope(centred, effect), _slope(*changes), key=lambda g: g.high - g.low)
        rest = effect - gain.value * centred
        return cls(
            gain,
            _correlation(centred, effect),
            round(float(delay_s), 1),
            asked,
            given,
            held_at(grid - recording.jitter_s, power - rest, t),
        )

    @property
    def rms_mw(self) -> float:
        return float(np.sqrt(np.mean((self.given - self.asked) ** 2)))

    @property
    def figures(self) -> Figures:
        return {
            "gain_pct": (say("Delivered for what was asked (%)"), 100 * self.gain.value),
            "correlation": (say("Correlation"), self.correlation),
            "delay_s": (say("Delay (s)"), self.delay_s),
            "rms_error_mw": (say("RMS error (MW)"), self.rms_mw),
            "max_error_mw": (say("Largest error (MW)"), float(abs(self.given - self.asked).max())),
        }

    def check(self, clause: str) -> Check:
        return Check(
            id="tracking",
            title=say("Tracking"),
            clause=clause,
            status=Status.REVIEW,
            message=say(
                "The plant delivers {gain_pct:.0f} % of what is asked, {delay_s:g} s late, with "
                "an RMS error of {rms_mw:.3g} MW. The rulebook sets no tolerance.",
                gain_pct=100 * self.gain.value,
                delay_s=self.delay_s,
                rms_mw=self.rms_mw,
            ),
            value=100 * self.gain.value,
            unit="%",
        )


def shortfalls(
    recording: Recording, due: Floats, given: Floats, activation_s: float
) -> list[tuple[float, float]]:
    """The spans longer than the activation time in which clearly under half of `due` is given."""
    t, way = recording.t, np.sign(due)
    smooth = means_around(t, given, t, activation_s / 3)
    # Where next to nothing is asked, all that the power does is noise and offset.
    recently = means_around(t, abs(due), t - activation_s / 2, 2 * activation_s)
    errors = means_around(t, given - due, t, activation_s / 3)
    idle = errors[recently <= np.quantile(recently, 0.15)]
    noise = max(spread(idle), abs(float(np.median(idle))) / 2, 1e-3 * float(abs(due).max()))
    earlier = held_at(t, due, t - activation_s / 2) * way
    lack = FLOOR * np.clip(earlier, 0, abs(due)) - way * given
    spans = []
    for sign in (1, -1):
        for first, end in zip(
            *runs((way == sign) & (way * smooth < FLOOR * abs(due))), strict=True
        ):
            if t[end - 1] - t[first] <= activation_s:
                continue
            centres = np.arange(t[first], t[end - 1] - activation_s, activation_s / 4)
            lacks = means_around(
                t[first:end], lack[first:end], centres + activation_s / 2, activation_s
            )
            if lacks.max() > _CLEARLY * noise:
                spans.append((float(t[first]), float(t[end - 1]) + recording.step_s))
    return sorted(spans)


def delivery(
    recording: Recording,
    gain: Estimate,
    spans: list[tuple[float, float]],
    clause: str,
    is_by_frequency: bool = False,
) -> Check:
    """Without a tolerance no plant passes, but one that plainly did not deliver fails."""
    status = Status.FAIL
    remedy: str = say("The plant must deliver for as long as it is called.")
    if gain.high < -FLOOR / 2:
        message = say("The power moves against the call.")
        remedy = sign_remedy(recording, is_by_frequency)
    elif gain.high < FLOOR:
        message = say(
            "The plant gives {gain_pct:.0f} % of what is asked, under half.",
            gain_pct=100 * max(0, gain.value),
        )
    elif spans:
        message = say(
            "Between {start} and {end} the plant gives under half of what is asked, for "
            "{seconds:,.0f} s in all.",
            start=recording.second(spans[0][0]),
            end=recording.second(spans[-1][1]),
            seconds=sum((b - a for a, b in spans)),
        )
    elif gain.low < FLOOR:
        status, remedy = Status.REVIEW, say("Use a log with larger calls, or a steadier plant.")
        message = say("The noise leaves it open whether the plant gives half of what is asked.")
    else:
        status, remedy = Status.PASS, ""
        message = say("The plant never clearly gives under half of what is asked for long.")
    check = Check(
        id="delivery",
        title=say("Delivery"),
        clause=clause,
        status=status,
        message=message,
        remedy=remedy,
    )
    return placed(check, recording, spans[0][0] if spans else None)
