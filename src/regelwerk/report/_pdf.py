"""A report as PDF. Its content reaches typst as data, so none of it can act as markup."""

import json
from dataclasses import asdict
from importlib.resources import files
from pathlib import Path

import matplotlib
import typst

from regelwerk.language.translation import Language, translated
from regelwerk.report.document import PRINTED_ROWS, Cover, document
from regelwerk.report.text import printable
from regelwerk.results import Result
from regelwerk.results.drawing import draw


def render(result: Result, language: Language, cover: Cover) -> bytes:
    worded = translated(result.plots, language)
    plots = [
        {
            "title": printable(plot.title),
            "caption": printable(plot.caption),
            "svg": draw(plot, result.zone, "svg", language, worded).decode(),
        }
        for plot in worded
    ]
    doc = document(result, PRINTED_ROWS, language, cover)
    content: bytes = typst.compile(
        files("regelwerk.report").joinpath("templates", "report.typ").read_bytes(),
        font_paths=[Path(matplotlib.get_data_path(), "fonts", "ttf")],
        sys_inputs={"report": json.dumps(asdict(doc) | {"plots": plots})},
    )
    return content
