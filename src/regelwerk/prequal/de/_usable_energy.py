"""The usable energy that a store's activations prove (DE-PQ §2.7.4)."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from regelwerk.language import say, sentences
from regelwerk.prequal._directions import directed, each_way
from regelwerk.prequal._findings import placed
from regelwerk.prequal._formal import Figures
from regelwerk.prequal.evidence._signal import sign_remedy
from regelwerk.prequal.measurement._estimate import Estimate, against
from regelwerk.prequal.measurement._noise import means_around
from regelwerk.prequal.measurement._phases import Phase
from regelwerk.prequal.recording._recording import Flags, Floats, Recording
from regelwerk.results import Check, Status
from regelwerk.results.checks import against_limit, within, worst_of_each
from regelwerk.rulebooks import DE_FRR_STORAGE, DE_STORAGE, GermanTestRules

_CLAUSE = "DE-PQ §2.7.4"
_AUXILIARY = 0.05  # of the power: a constant operating point up to this may be the plant's own load
_MOST_FED = 0.1  # of the energy: so much may that load have added, if it was recharge
_SETTLED_S = 600  # a shorter reservation may still hold the end of the call before it


def resting_mw(recording: Recording, phases: list[Phase], sign: int, mw: float) -> float:
    """The strongest reservation beside this direction's calls, from which DE-PQ §2.3.3 counts the
    power. A level further against the call than a plant's own load earns no credit."""
    beside = [
        phase
        for n, phase in enumerate(phases)
        if not phase.sign and any(other.sign == sign for other in phases[max(0, n - 1) : n + 2])
    ]
    late = [
        recording.reserve[phase.rows][(phase.rows.stop - phase.rows.start) // 2 :]
        for phase in beside
        if phase.end_s - phase.start_s >= _SETTLED_S or not phase.rows.start
    ]
    level = max((sign * float(np.median(values)) for values in late), default=0.0)
    return sign * max(level, -_AUXILIARY * mw)


def least_energy_mwh(rules: GermanTestRules, mw: float, one_direction: bool) -> float:
    if not rules.fcr:
        return mw * DE_FRR_STORAGE.marketable_energy_h * (1 if one_direction else 2)
    from regelwerk.storage.model.battery import Battery
    from regelwerk.storage.model.formulas import energy_sizing

    battery = Battery(
        energy_mwh=1, power_mw=1, fcr_mw=1, direction="up" if one_direction else "both"
    )
    return mw * energy_sizing(battery, DE_STORAGE).total


@dataclass(frozen=True, eq=False)
class Proof:
    """One direction's energy at `mw`. A move of the operating point may be recharge, so the count
    begins anew there. `rows` is the stretch that proves most, `means_mw` each activation's power,
    and `managed_mwh` what the log would prove if recharge were allowed. The power counts from
    `rest_mw`."""

    recording: Recording
    rules: GermanTestRules
    activations: list[Phase]
    mw: float
    means_mw: list[float]
    curve_mwh: Floats
    rows: slice
    managed_mwh: float
    rest_mw: float

    @classmethod
    def of(
        cls, recording: Recording, phases: list[Phase], sign: int, mw: float, rules: GermanTestRules
    ) -> Self:
        activations = [phase for phase in phases if phase.sign == sign]
        rest_mw = resting_mw(recording, phases, sign, mw)
        reserve = recording.reserve - rest_mw
        counted, means = _at_power(recording, reserve, activations, mw, rules)
        steps = sign * reserve * recording.weights_s / 3600
        # What flows back between the activations is taken off; what flows out there is not added.
        edges = np.flatnonzero(np.diff(counted, prepend=~counted[0]))
        for start, end in pairwise([*edges, len(steps)]):
            if not counted[start] and steps[start:end].sum() > 0:
                steps[start:end] = 0
        point = means_around(recording.t, recording["operating_point_mw"], recording.t, 10)
        levels = np.round((point - point[counted.argmax()]) / (2 * mw * rules.rounding_pct / 100))
        moves = np.flatnonzero(np.diff(levels)) + 1
        curve, best = np.zeros(len(steps)), slice(0, 1)
        for start, end in pairwise([0, *moves, len(steps)]):
            curve[start:end] = _running(steps[start:end])
            if curve[start:end].max() > curve[best].max():
                last = start + int(curve[start:end].argmax())
                best = slice(min(start + int(counted[start:end].argmax()), last), last + 1)
        managed = float(_running(steps).max())
        return cls(recording, rules, activations, mw, means, curve, best, managed, rest_mw)

    @property
    def sign(self) -> int:
        return self.activations[0].sign

    @property
    def mwh(self) -> float:
        return round(float(self.curve_mwh.max()), 9)

    def at_its_end(self, check: Check) -> Check:
        """A check that does not pass is placed where the most energy has flowed."""
        end_s = self.recording.t[self.rows][-1] if self.mwh else self.activations[0].start_s
        return placed(check, self.recording, None if check.status is Status.PASS else end_s)

    @staticmethod
    def figures(proofs: list["Proof"]) -> Figures:
        lengths = [phase.end_s - phase.start_s for phase in proofs[-1].activations]
        return {
            "usable_energy_mwh": (say("Usable energy (MWh)"), min(proof.mwh for proof in proofs)),
            **each_way(
                "energy_{}_mwh",
                say("Proven, upward (MWh)"),
                say("Proven, downward (MWh)"),
                {proof.sign: proof.mwh for proof in proofs},
                if_tested=True,
            ),
            "variant": (
                say("Variant of the energy proof"),
                1 if lengths[-1] > 1.05 * lengths[0] else 2,
            ),
        }

    def recharge(self, required_mwh: float) -> Check:
        """Recharge is banned only while the energy is being proved."""
        recording, rounding = self.recording, self.mw * self.rules.rounding_pct / 100
        point = recording["operating_point_mw"][self.rows] + self.rest_mw
        feed = -self.sign * float(point.mean())
        fed_mwh = feed * float(recording.weights_s[self.rows].sum()) / 3600
        is_covered = self.mwh - fed_mwh >= required_mwh or required_mwh >= self.mwh
        is_covered &= fed_mwh <= _MOST_FED * self.mwh
        status = Status.REVIEW
        if not within(self.mwh, required_mwh, "min") and self.managed_mwh > 1.01 * self.mwh:
            status = Status.FAIL
            message = say(
                "The operating point moves during the proof. Without a break, {mwh:.4g} of "
                "the {managed_mwh:.4g} MWh are delivered.",
                mwh=self.mwh,
                managed_mwh=self.managed_mwh,
            )
        elif feed > rounding and not (feed <= _AUXILIARY * self.mw and is_covered):
            message = say(
                "A power of {mw:.4g} MW at rest may have fed the store throughout. The store "
                "would then have given {mwh:.4g} MWh.",
                mw=point.mean(),
                mwh=max(0.0, self.mwh - fed_mwh),
            )
        elif point.std() > rounding:
            message = say("The operating point flickers by {mw:.4g} MW.", mw=np.ptp(point))
        else:
            status = Status.PASS
            message = say("The operating point stays constant while the energy is proved.")
        return Check(
            id="no-recharge",
            title=say("No storage management"),
            clause=_CLAUSE,
            status=status,
            message=message,
            remedy="" if status is Status.PASS else say("Switch recharge off for the proof."),
        )


def _running(steps: Floats) -> Floats:
    total = np.cumsum(steps)
    return np.asarray(total - np.minimum.accumulate(np.minimum(total, 0)))


def _at_power(
    recording: Recording,
    reserve: Floats,
    activations: list[Phase],
    mw: float,
    rules: GermanTestRules,
) -> tuple[Flags, list[float]]:
    """Each activation counts for as long as its mean is the power and it has not run out."""
    counted, means = np.zeros(len(recording.t), bool), []
    for phase in activations:
        t, own = recording.t[phase.rows], phase.sign * reserve[phase.rows]
        settled = t >= phase.start_s + rules.change_s
        if not settled.any():
            continue
        t, own = t[settled], own[settled]
        so_far = np.cumsum(own) / np.arange(1, len(own) + 1)
        holds = own >= mw * (1 - rules.allowed_pct / 100)
        rows = np.flatnonzero(holds & (so_far >= mw * (1 - rules.rounding_pct / 100)))
        # Noise alone keeps the mean up for the first few samples.
        if not len(rows) or t[rows[-1]] - t[0] < min(rules.stationary_s / 5, t[-1] - t[0]):
            means.append(float(so_far[np.flatnonzero(holds)[-1] if holds.any() else -1]))
            continue
        means.append(float(so_far[rows[-1]]))
        # Where the power held to the end, the ramp back down is delivered too.
        ran_out = t[rows[-1]] < t[-1] - 2 * max(recording.step_s, 2)
        end_s = t[rows[-1]] if ran_out else phase.end_s + rules.change_s
        counted |= (recording.t >= phase.start_s) & (recording.t <= end_s)
    return counted, means


def energy_checks(proofs: list[Proof], required_mwh: float) -> list[Check]:
    return worst_of_each(
        proof.at_its_end(check)
        for proof in proofs
        for check in (_energy(proof, required_mwh), _power(proof), proof.recharge(required_mwh))
    )


def _energy(proof: Proof, required_mwh: float) -> Check:
    remedy = say("Start from the far end of the store, and deliver for longer.")
    if proof.mwh > required_mwh / 100:
        remedy = sentences(
            remedy,
            say(
                "This log covers a marketable {mw:.3g} MW.",
                mw=0.995 * proof.mw * proof.mwh / required_mwh,
            ),
        )
    return against_limit(
        "usable-energy",
        say("Usable energy"),
        _CLAUSE,
        value=proof.mwh,
        bound="min",
        limit=required_mwh,
        unit="MWh",
        message=say(
            "{mwh:.4g} MWh are delivered at {power}.",
            mwh=round(proof.mwh, 4),
            power=directed(proof.mw, proof.sign),
        ),
        remedy=remedy,
    )


def _power(proof: Proof) -> Check:
    best, rounding = max(proof.means_mw, default=0.0), proof.mw * proof.rules.rounding_pct / 100
    strong = sum(mean >= proof.mw - rounding for mean in proof.means_mw)
    return against(
        "test-power",
        say("Power of the proof"),
        _CLAUSE,
        measured=Estimate.around(best),
        bound="min",
        limit=proof.mw,
        allowance=rounding,
        unit="MW",
        message=say(
            "{strong} of {count} activations deliver {mw:g} MW; only they count.",
            strong=strong,
            count=len(proof.means_mw),
            mw=proof.mw,
        ),
        remedy=sign_remedy(proof.recording)
        if best < -proof.mw / 10
        else say("Deliver at least the marketable power."),
    )
