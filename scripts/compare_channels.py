"""Compare the aFRR channels with those of the afrr-remuneration package, on a day's setpoint.

python -m venv peer && peer/bin/pip install afrr-remuneration "numpy<2"
.venv/bin/python scripts/compare_channels.py peer/bin/python SETPOINT.csv
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from regelwerk.prequal.de._afrr_channels import channels
from regelwerk.rulebooks import DE_AFRR_CHANNEL
from regelwerk.tables import PER_UNIT, SETPOINT, ReadOptions, read_record

PEER = """
import sys, numpy, pandas
from afrr_remuneration.aFRR import calc_acceptance_tolerance_band
values = numpy.load(sys.argv[1])
index = pandas.date_range("2025-05-01 00:00:01", periods=len(values), freq="1s")
setpoint = pandas.Series(values, index)
names = ("lower_tolerance", "lower_acceptance", "upper_acceptance", "upper_tolerance")
limits = calc_acceptance_tolerance_band(setpoint, setpoint)[[f"{n}_limit" for n in names]]
numpy.save(sys.argv[1], limits.to_numpy(float).T)
"""
PRODUCT_S = 4 * 3600
AFTER_CHANGE_S = 900  # the peer's widening lasts up to 301 s, and then ramps back

python, file = sys.argv[1:]
setpoint = read_record(file, SETPOINT, (-2e4, 2e4), ReadOptions()).values / PER_UNIT
with tempfile.TemporaryDirectory() as scratch:
    exchange = Path(scratch, "values.npy")
    np.save(exchange, setpoint)
    subprocess.run([python, "-c", PEER, exchange], check=True)
    theirs = np.load(exchange)
away = np.arange(1, len(setpoint) + 1) % PRODUCT_S > AFTER_CHANGE_S
differences = abs(np.array(channels(setpoint, DE_AFRR_CHANNEL)) - theirs)[:, away]
print(f"{away.sum():,} seconds away from product changes")
for name, rows in (("acceptance", differences[1:3]), ("tolerance", differences[::3])):
    print(f"{name}: largest difference {rows.max():.4f} MW, in {(rows > 1e-6).any(0).sum():,} s")
sys.exit(int(differences.max() > 0.0011))
