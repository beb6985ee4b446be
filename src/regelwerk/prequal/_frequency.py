"""The frequency in the log of a test that does not need it, for the report's plot alone."""

from dataclasses import replace

import numpy as np

from regelwerk.language import say
from regelwerk.prequal.recording._recording import Recording
from regelwerk.results import InputError, Line
from regelwerk.results.thin import thin_line
from regelwerk.tables.fields import FREQUENCY, LAYOUT_NAMES, ReadLog, ReadOptions
from regelwerk.tables.series.read import Data, read_blocks

_POSSIBLE_HZ = (45, 55)


def besides_frequency(options: ReadOptions | None) -> ReadOptions | None:
    """For the test's own columns, which pass over what the options say of the frequency."""
    return options and replace(options, spare_names=(*options.spare_names, FREQUENCY.name))


def logged_frequency(data: Data, log: Recording, options: ReadOptions | None) -> Line | None:
    """It is read on its own, so that no fault in it can change a verdict. It refuses the log only
    if the options ask for it."""
    if FREQUENCY.name in log.columns:
        return None
    own = (options or ReadOptions()).only((*LAYOUT_NAMES, FREQUENCY.name))
    try:
        blocks = list(read_blocks(data, [FREQUENCY], own, ReadLog()))
    except InputError:
        if FREQUENCY.name in {*own.columns, *own.units, *own.scales} - {*own.spare_names}:
            raise
        return None
    ms, first = np.unique(np.concatenate([block.time_ms for block in blocks]), return_index=True)
    hz = np.concatenate([block.values[FREQUENCY.name] for block in blocks])[first]
    t = (ms - log.start_ms) / 1000
    kept = (t >= log.t[0]) & (t <= log.t[-1]) & (hz >= _POSSIBLE_HZ[0]) & (hz <= _POSSIBLE_HZ[1])
    t, hz = t[kept], hz[kept]
    if len(t) < 2:
        return None
    gaps = np.flatnonzero(np.diff(t) > 3.5 * np.median(np.diff(t))) + 1
    x = log.axis(np.insert(t, gaps, t[gaps - 1]))
    return thin_line(say("Frequency"), x, np.insert(hz, gaps, np.nan))
