"""A report as PDF. Its content reaches typst as data, so none of it can act as markup."""

import json
from dataclasses import asdict
from importlib.resources import files
from pathlib import Path

import matplotlib
import typst

from regelwerk.report._draw import draw
from regelwerk.report.document import document
from regelwerk.report.text import printable
from regelwerk.results import Result


def render(result: Result) -> bytes:
    plots = [
        {
            "title": printable(plot.title),
            "caption": printable(plot.caption),
            "svg": draw(plot, result.zone, "svg").decode(),
        }
        for plot in result.plots
    ]
    content: bytes = typst.compile(
        files("regelwerk.report").joinpath("templates", "report.typ").read_bytes(),
        font_paths=[Path(matplotlib.get_data_path(), "fonts", "ttf")],
        sys_inputs={"report": json.dumps(asdict(document(result)) | {"plots": plots})},
    )
    return content
