"""A report as a file, in the format that its name asks for."""

import os
from importlib import import_module
from pathlib import Path

from regelwerk.language import one_of, say
from regelwerk.language.translation import ENGLISH, Language, available
from regelwerk.report.document import NO_COVER, Cover
from regelwerk.results import InputError, Result
from regelwerk.results.output import check_target, replacing

REPORT_SUFFIXES = (".html", ".pdf", ".xlsx")


def language_named(name: str | None) -> Language:
    try:
        return Language.named(name)
    except LookupError as error:
        raise InputError(
            say(
                "the language is {languages}, not {name!r}",
                languages=one_of(available()),
                name=error.args[0],
            )
        ) from None


def render(
    result: Result, suffix: str, language: Language = ENGLISH, cover: Cover = NO_COVER
) -> bytes:
    # Each format has heavy imports of its own.
    writer = import_module(f"regelwerk.report._{suffix.lower()[1:]}")
    content: bytes = writer.render(result, language.in_zone(result.zone), cover)
    return content


def save(result: Result, target: Path, language: Language, cover: Cover) -> None:
    check_target(target, REPORT_SUFFIXES)
    content = render(result, target.suffix, language, cover)
    with replacing(target) as draft:
        draft.write_bytes(content)


def write_report(
    result: Result,
    path: str | os.PathLike[str],
    *,
    lang: str | None = None,
    applicant: str = "",
    subject: str = "",
) -> None:
    """Write a report, whole or not at all.

    Parameters
    ----------
    result
        What any rule returned.
    path
        A file whose name ends in .html, .pdf or .xlsx.
    lang
        "en" or "de". The default is the environment's REGELWERK_LANG, or else English.
    applicant, subject
        Who applies, and the unit or group that was tested.

    Examples
    --------
    >>> from regelwerk import prequal
    >>> result = prequal.rehearse("de-afrr", prequal.PlantModel(lag_s=20), 5)
    >>> write_report(result, "report.html", lang="de", subject="Turbine 1")
    """
    save(result, Path(path), language_named(lang), Cover(applicant, subject))
