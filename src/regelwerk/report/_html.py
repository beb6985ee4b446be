"""A report as one HTML file that needs nothing else."""

from base64 import b64encode

from jinja2 import Environment, PackageLoader, StrictUndefined

from regelwerk.language.translation import Language, translated
from regelwerk.report.document import PRINTED_ROWS, Cover, document
from regelwerk.results import Result
from regelwerk.results.drawing import draw

_TEMPLATES = Environment(
    loader=PackageLoader("regelwerk.report", "templates"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def render(result: Result, language: Language, cover: Cover) -> bytes:
    worded = translated(result.plots, language)
    plots = [
        (plot, b64encode(draw(plot, result.zone, "svg", language, worded)).decode())
        for plot in worded
    ]
    doc = document(result, PRINTED_ROWS, language, cover)
    page = _TEMPLATES.get_template("report.html").render(doc=doc, words=doc.words, plots=plots)
    return page.encode(errors="replace")
