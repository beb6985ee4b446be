"""How the unclear clauses on tenders are read."""

from regelwerk.language import say
from regelwerk.results import Reading
from regelwerk.rulebooks import MarketRules

_TEXTS = {
    "clearing": (
        "CH-aFRR §3(d, f); CH-mFRR §3.1(d, f)",
        say(
            "Demand is a minimum. At most one step of a bid is awarded, and whole. No award is "
            "kept that could be dropped. Among selections of least cost, the one with the "
            "earliest bid wins, then the next earliest; bids of one instant go by their ids. "
            "If demand cannot be met, as much as possible is bought."
        ),
    ),
    "published": (
        "CH-aFRR §3(g); CH-mFRR §3.1(g)",
        say(
            "A tender is one id and description. A row that was awarded in part hides its "
            "steps, so a tender is comparable only if it has no such row and lists a rejected "
            "bid. Its demand is taken to be the awarded volume."
        ),
    ),
    "links": (
        "CH-mFRR §4.1.3, §4.1.6",
        say(
            "An RR bid lies within one delivery hour. Links and groups join one provider's "
            "bids. A group has two bids or more, for one platform and within one quarter-hour; "
            "linked and exclusive RR bids may span their hour. The parts of a multi-part bid "
            "differ only in volume and price."
        ),
    ),
    "merit-order": (
        "CH-mFRR §4.1.1(c)",
        say(
            "The need is met at least cost. Downward energy is bought back, so the highest "
            "price comes first. Energy beyond the need must be undone and is never a gain: where "
            "a bid would cost the operator nothing or pay it, each surplus MW costs as much as "
            "the best bid is worth, or the best that fits the need if that is more. What is left "
            "of a "
            "divisible bid stays on offer, unless TERRE activated it."
        ),
    ),
    "month": (
        "CH-aFRR §2; CH-mFRR §2.2",
        say(
            "An award is paid whole in the month in which its week or block starts. Energy is paid "
            "in the month of its quarter-hour, so a ramp may fall into the next."
        ),
    ),
    "pro-rata": (
        "CH-aFRR §5(2)(h)",
        say(
            "On a fault, providers share the signal as they share the SRL awards of that "
            "direction. Each is paid the mean of its SRE prices, weighted by volume."
        ),
    ),
}


def _gate(rules: MarketRules) -> str:
    return say(
        "TRE_mFRR bids close {gate_minutes:g} minutes before the hour that holds their "
        "quarter-hour, mFRR and SRE bids {gate_minutes:g} minutes before the quarter-hour, and "
        "all RR bids {rr_gate_minutes:g} minutes before the hour. A bid that arrives at that "
        "instant is in time.",
        gate_minutes=rules.gate_minutes,
        rr_gate_minutes=rules.rr_gate_minutes,
    )


def _ramps(rules: MarketRules) -> str:
    return say(
        "A delivery ramps from {minutes:g} minutes before to {minutes:g} after, at both ends. A "
        "direct activation runs for a quarter of an hour and on to the next quarter-hour. Through "
        "MARI, its energy after the first quarter-hour takes the next clearing price. For "
        "downward energy the provider pays the lower of its bid and the clearing price.",
        minutes=rules.ramp_minutes / 2,
    )


def reading(id: str, rules: MarketRules) -> Reading:
    numbered = {"gate": ("CH-mFRR §4.1", _gate(rules)), "ramps": ("CH-mFRR §4.2", _ramps(rules))}
    return Reading(id, *(_TEXTS | numbered)[id])
