"""How the unclear clauses on signals and pooling are read."""

from regelwerk.language import say
from regelwerk.results import Reading
from regelwerk.rulebooks import SignalRules

_TEXTS = {
    "signed-power": (
        "CH-PQ §14",
        say(
            "Power is signed, so eq. 30 and 31 cover loads and mixed pools too. Psek_max "
            "starts from the lesser of each active unit's prequalified and greatest power, and "
            "Psek_min from the greater of its negative prequalified and least power. Table 6 "
            "prints 26 MW for the reference pool's Pter_down; eq. 31 gives 21 MW, and is "
            "followed."
        ),
    ),
    "other-awards": (
        say("{clause}, Table {number}", clause="CH-PQ §14", number=16),
        say(
            "Other awards are taken off for the units that are active in the signal's own "
            "product. An activation lessens what must still be held in its direction, and adds "
            "as much to the other."
        ),
    ),
    "group-values": (
        "CH-PQ §11.2.2",
        say(
            "A group's droop is the one that gives the sum of its active units' responses. Its "
            "state of charge is weighted by energy, or by nominal power where no energy is "
            "given."
        ),
    ),
    "separate-bands": (
        "DE-PQ §2.12, §5.1",
        say(
            "Power that a unit reserves for one product is not there for another: FCR is "
            "served first, then aFRR, then mFRR. Unless the log states the reservations, a "
            "pool's award goes first to power that no later product could use, and then in "
            "proportion to the bands."
        ),
    ),
    "held-ch": (
        "CH-PQ §11.1",
        say(
            "FCR held is Ppri_refpos and Ppri_refneg. aFRR held is the distance from Psek_ist to "
            "Psek_max and Psek_min, and mFRR held is Pter_up and Pter_down, each as it would be "
            "without that product's own activation. Where a log of units casts doubt on the "
            "signals, the status is review. No equation holds an operating point, so a generator "
            "that runs above its prequalified aFRR shows less room than it has. A shortfall for "
            "that reason alone is review too."
        ),
    ),
    "availability": (
        "CH-PQ §11.1.1; DE-PQ §5.1",
        say(
            "A sample holds until the next, but no longer than the longest step allowed. "
            "Availability is counted for each product over the time of its awards. A new award "
            "is judged from its first sample."
        ),
    ),
    "pooling": (
        "CH-PQ §25, §26",
        say(
            "Upward and downward energy are reported apart, never netted. A plant in the "
            "feed-in tariff without direct marketing is wholly in the balance group for "
            "renewables, unless it burns waste. The report to Pronovo holds a plant's whole "
            "upward energy."
        ),
    ),
}


def readings(rules: SignalRules, *ids: str) -> tuple[Reading, ...]:
    """Those that bear on the rulebook in use, with its clauses alone."""
    found = []
    for id in ids:
        clauses, text = _TEXTS[id]
        own = [clause for clause in clauses.split("; ") if clause.startswith(rules.edition.book)]
        found += [Reading(id, clause, text) for clause in own]
    return tuple(found)
