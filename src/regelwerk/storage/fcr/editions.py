"""What follows when an edition's numbers are known only second-hand."""

from collections.abc import Iterable
from dataclasses import replace

from regelwerk.language import say, sentences
from regelwerk.results import Check, Status
from regelwerk.results.checks import not_passed, topics, worst
from regelwerk.rulebooks import StorageRules

_ON_REPORTED_NUMBERS = ("operating-range", "energy-sizing")


def as_reported(checks: Iterable[Check], rules: StorageRules) -> list[Check]:
    """Under a second-hand edition nothing passes on its numbers, and a further check says why."""
    if not rules.edition.is_second_hand:
        return list(checks)
    doubt = say("The limit is only reported, so this is no proof.")
    marked = [
        replace(check, status=Status.REVIEW, message=sentences(check.message, doubt))
        if check.id in _ON_REPORTED_NUMBERS and check.status is Status.PASS
        else check
        for check in checks
    ]
    edition = Check(
        id="edition",
        title=say("Edition of the rulebook"),
        clause=rules.range_clause,
        status=Status.REVIEW,
        message=say(
            "The limits of edition {edition} are second-hand: they were reported by others, and "
            "the edition itself was not seen. Its other rules may have changed too.",
            edition=rules.edition.name,
        ),
        remedy=say("Hold the limits against the edition's own text, or ask the TSO."),
    )
    return [*marked, edition]


def later_warning(now: Iterable[Check], then: list[Check], later: StorageRules) -> list[str]:
    """Whether the same design would get a worse verdict on the later edition's numbers."""
    before, after = (worst(check.status for check in checks) for checks in (now, then))
    if after in (before, Status.PASS) or before is Status.FAIL:
        return []
    deciding = topics(check for check in not_passed(then) if check.status is after)
    named = {"book": later.edition.book, "edition": later.edition.name, "deciding": deciding}
    finding = say(
        "Under the limits reported for {book} {edition}, the TSO would have to decide on: "
        "{deciding}.",
        **named,
    )
    if after is Status.FAIL:
        finding = say(
            "The limits reported for {book} {edition} would fail this battery on: {deciding}.",
            **named,
        )
    advice = say("Ask the TSO which edition applies to you.")
    return [sentences(finding, advice)]
