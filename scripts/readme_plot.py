"""Redraw the README's plot from a synthetic recording."""

from pathlib import Path

from regelwerk import prequal
from regelwerk.results.drawing import draw

plant = prequal.PlantModel(dead_time_s=12, ramp_mw_per_s=0.06, lag_s=6, noise_mw=0.2, seed=3)
result = prequal.rehearse("de-afrr", plant, 10, direction="up")
target = Path(__file__).parents[1] / "docs/operating-test.png"
target.write_bytes(draw(result.plots[0], result.zone, "png"))
