# %% [markdown]
# # How much dead time may a plant have?
#
# Run this file as a script, or cell by cell in an editor that knows `# %%`. A cell's last value is
# what a notebook shows. All data are synthetic.

# %%
import numpy as np
import polars as pl

from regelwerk import prequal
from regelwerk.report import write_report

# %% [markdown]
# Start from the set points of a German aFRR test of 5 MW, and add a plant that follows them. With
# a real plant, `pl.read_csv` or `pandas.read_excel` takes the place of this cell.

# %%
profile = prequal.profile("de-afrr", 5, direction="up")
seconds, asked = profile["time"].to_numpy(), profile["setpoint_mw"].to_numpy()


def recording(dead_time_s):
    ramp_s = np.arange(120)
    power = np.interp(seconds[:, None] - dead_time_s - ramp_s, seconds, asked).mean(axis=1)
    noise = np.random.default_rng(1).normal(0, 0.02, len(seconds))
    return profile.with_columns(actual_mw=pl.Series(3 + power + noise), operating_point_mw=3.0)


recording(45).head()

# %% [markdown]
# A result shows its verdict and its checks.

# %%
slow = prequal.de_operating(recording(45), "afrr")
slow  # noqa: B018

# %% [markdown]
# Its tables are frames, and its plots are matplotlib figures.

# %%
slow.table("checks").filter(pl.col("status") == "fail")

# %%
slow.plot()

# %% [markdown]
# Each check gives its margin, which is positive on the permitted side.

# %%
results = {delay: prequal.de_operating(recording(delay), "afrr") for delay in (10, 20, 30, 40)}
margins = pl.DataFrame(
    {"dead_time_s": delay, "verdict": own.verdict, "margin_s": own.check("response-time").margin}
    for delay, own in results.items()
)
print(margins)

# %% [markdown]
# The report is the one that the command line writes.

# %%
brisk = results[10]
write_report(brisk, "afrr-test.html")
