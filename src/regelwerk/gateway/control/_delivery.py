"""Noticing plants that take their set points and do not follow them: DE-PQ §2.11."""

from collections import deque

import numpy as np

from regelwerk.gateway.control.set_points import Situation
from regelwerk.signals.log.slab import Floats

_ACTIVATION_S = 300  # aFRR's time to full activation, DE-PQ §3.2.1
_SHARE_OWED = 0.9
_NOISE_MW = 0.1


class Delivery:
    """An alarm, not a judgement: only what was dispatched throughout five minutes is owed."""

    def __init__(self) -> None:
        self._dispatched: deque[float] = deque([0.0], _ACTIVATION_S)

    def lacking_mw(self, situation: Situation, reserve: Floats) -> float:
        """Called once a second."""
        self._dispatched.append(total := float(reserve.sum()))
        side, sign = ("pos", 1) if total > 0 else ("neg", -1)
        owed = min(self._dispatched) if total > 0 else -max(self._dispatched)
        if owed <= 0:
            return 0.0
        values, is_called = situation.values, reserve != 0
        given = sign * (values["actual_mw"] - values["operating_point_mw"])
        # The plant's own FCR may pull the other way.
        fcr = np.nan_to_num(situation.claims.get(("fcr", "neg" if side == "pos" else "pos"), 0))
        delivered = float((given + fcr)[is_called].sum())
        return owed - delivered if delivered < _SHARE_OWED * owed - _NOISE_MW else 0.0
