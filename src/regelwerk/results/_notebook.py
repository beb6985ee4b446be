"""A result as a notebook shows it."""

from collections.abc import Sequence
from html import escape

from regelwerk.language import sentences
from regelwerk.language.translation import ENGLISH, Language
from regelwerk.results.checks import COLOURS, STATUS_WORDS, Check, Status, worst


def user_language(zone: str) -> Language:
    try:
        return Language.named().in_zone(zone)
    except LookupError:
        return ENGLISH


def as_html(
    title: str, headline: str, checks: Sequence[Check], warnings: Sequence[str], zone: str
) -> str:
    language = user_language(zone)

    def text(message: str) -> str:
        return escape(language(message))

    def badge(status: Status) -> str:
        return f'<b style="color: {COLOURS[status]}">{text(STATUS_WORDS[status]).upper()}</b>'

    def row(check: Check) -> str:
        finding = sentences(check.message, check.remedy)
        cells = (badge(check.status), *map(text, (check.title, check.clause, finding)))
        return "".join(f'<td style="text-align: left">{cell}</td>' for cell in cells)

    return "".join(
        (
            f"<h4>{text(title)}</h4>",
            f"<p>{badge(worst(check.status for check in checks))} {text(headline)}</p>",
            f"<table>{''.join(f'<tr>{row(check)}</tr>' for check in checks)}</table>",
            *(f"<p>\u26a0 {text(warning)}</p>" for warning in warnings),
        )
    )
