"""The readings that hold for both countries. Each country cites its own clauses for them."""

from regelwerk.language import say, sentences
from regelwerk.results import Reading


def evidence(clause: str) -> Reading:
    text = say(
        "A pass needs evidence that the plant did it. The TSO decides on a log whose power is "
        "interpolated, held or coarsely rounded, or whose columns contradict or copy each other. "
        "An estimate passes if its whole plausible range keeps the limit, and fails if none of it "
        "does."
    )
    return Reading("evidence", clause, text)


def noise(clause: str, addition: str = "") -> Reading:
    text = say(
        "A single value that misses a curve by no more than three standard deviations of the "
        "stationary noise, and stays within the allowed band, gives a warning. If such a miss "
        "lasts 3 s, the TSO decides."
    )
    return Reading("noise", clause, sentences(text, addition))


def gaps(clause: str) -> Reading:
    text = say(
        "Nothing is interpolated. A lost sample or two are passed over; a longer pause may hide a "
        "breach, so the TSO decides. So it does if the plant is in time only thanks to samples "
        "lost at a change."
    )
    return Reading("gaps", clause, text)


def no_tolerance(clause: str) -> Reading:
    text = say(
        "Where a rulebook sets no tolerance, the formal conditions are checked and the tracking is "
        "shown, and the TSO decides. A plant that clearly gives under half of what is asked for "
        "longer than its activation time fails. That floor is this program's own."
    )
    return Reading("no-tolerance", clause, text)
