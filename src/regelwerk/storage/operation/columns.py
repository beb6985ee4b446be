"""The columns of a battery's log."""

from regelwerk.tables.fields import FREQUENCY, Field

# A battery's own estimate of its charge overshoots a little.
POSSIBLE_PCT = (-5, 105)
SOC = Field(
    "soc_pct",
    "share",
    ("soc", "socpct", "stateofcharge", "ladezustand", "etatdecharge"),
    ("soc", "stateofcharge", "ladezustand"),
)
# No keywords: a plant logs many powers, and a wrong guess would give a wrong estimate.
POWER = Field(
    "power_mw",
    "power",
    ("power", "actual", "activepower", "leistung", "istleistung", "wirkleistung", "puissance"),
    required=False,
)
LOG = (FREQUENCY, SOC, POWER)
