"""The best choice of groups in which no unit serves twice (DE-PQ §2.12)."""

from collections.abc import Collection, Mapping

import numpy as np

from regelwerk.language import say
from regelwerk.results import InputError

_MOST_SECONDS = 60.0


def best_disjoint(worth: Mapping[str, float], rivals: Collection[frozenset[str]]) -> set[str]:
    """Each set in `rivals` holds groups that share a unit, so at most one of them is taken."""
    chosen = {name for name, mw in worth.items() if mw > 0}
    contests = [contest for contest in {group & chosen for group in rivals} if len(contest) > 1]
    if not contests:
        return chosen
    import highspy

    names = sorted(set[str]().union(*contests))
    index = {name: number for number, name in enumerate(names)}
    every = np.arange(len(names), dtype=np.int32)
    model = highspy.Highs()
    for option, value in (
        ("output_flag", False),
        ("mip_rel_gap", 0.0),
        ("time_limit", _MOST_SECONDS),
    ):
        model.setOptionValue(option, value)
    model.addVars(len(names), np.zeros(len(names)), np.ones(len(names)))
    model.changeColsCost(len(names), every, np.array([-worth[name] for name in names]))
    model.changeColsIntegrality(len(names), every, np.ones(len(names), np.uint8))
    for contest in sorted(sorted(index[name] for name in contest) for contest in contests):
        model.addRow(0, 1, len(contest), np.array(contest, np.int32), np.ones(len(contest)))
    model.run()
    if model.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        raise InputError(
            say(
                "the groups share units in too many ways to settle within {most_seconds:g} s",
                most_seconds=_MOST_SECONDS,
            )
        )
    taken = model.getSolution().col_value
    return chosen - {name for name, share in zip(names, taken, strict=True) if share < 0.5}
