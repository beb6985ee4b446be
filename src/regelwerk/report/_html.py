"""A report as one HTML file that needs nothing else."""

from base64 import b64encode

from jinja2 import Environment, PackageLoader, StrictUndefined

from regelwerk.report._draw import draw
from regelwerk.report.document import document
from regelwerk.results import Result

_TEMPLATES = Environment(
    loader=PackageLoader("regelwerk.report", "templates"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def render(result: Result) -> bytes:
    plots = [(plot, b64encode(draw(plot, result.zone, "svg")).decode()) for plot in result.plots]
    page = _TEMPLATES.get_template("report.html").render(doc=document(result), plots=plots)
    return page.encode(errors="replace")
