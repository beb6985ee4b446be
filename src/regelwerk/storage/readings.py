"""How the unclear storage clauses are read."""

from regelwerk.results import Reading
from regelwerk.rulebooks import StorageRules
from regelwerk.storage.model.battery import Battery


def fcr_readings(battery: Battery, rules: StorageRules) -> tuple[Reading, ...]:
    """Those that a run of this battery rests on. Their numbers are the rulebook's own."""
    swiss = rules.country == "ch"
    readings = [
        Reading(
            "samples",
            rules.range_clause,
            "A time without a zone is Central European local time. A sample holds for the "
            "record's usual step. Longer pauses, and values outside 45 to 55 Hz, are missing; no "
            "FCR is called then, while trades and losses go on.",
        ),
        Reading(
            "droop",
            rules.full_activation_mhz.clause,
            "FCR is zero within the deadband, its edge included. Outside it, FCR follows the "
            "straight line through the origin that reaches full power at 200 mHz"
            + (", and on to the inverter's limit." if battery.run_on else ", and stays there."),
        ),
        Reading(
            "alert-state",
            rules.alert_slow_mhz.clause,
            (
                "An alert begins after more than 900 s at 50 mHz or more, after more than 300 s "
                "at 100 mHz or more, or at once at 200 mHz."
                if swiss
                else "An alert begins after 900 s above 50 mHz, after 300 s at 100 mHz or more, "
                "or at once at 200 mHz. The text joins these with 'and', but its own sizing "
                "example needs 'or'."
            )
            + " The text does not end the state; here it ends with the first sample that misses "
            "the 50 mHz criterion.",
        ),
        Reading(
            "excused-stay",
            rules.range_clause,
            "A stay outside the operating range is excused only if it begins in an alert or runs "
            "into one, and only from the alert's start until two hours after its end.",
        ),
        Reading(
            "alert-energy",
            rules.alert_period_h.clause,
            "An alert is owed 15 minutes of full activation, or their energy, and reserve mode "
            "waits for that. The formulas ignore losses, so a shortfall from losses alone is for "
            "the TSO to decide."
            + ("" if swiss else " The text once says 30 minutes, but its formulas use 15."),
        ),
        Reading(
            "reserve-mode",
            rules.reserve_transition_s.clause,
            "Reserve mode has a time constant of 200 s, and ends once the charge is back inside "
            "the thresholds of eq. 4 and 5."
            if swiss
            else "Reserve mode has a time constant of 300 s, and ends once the charge is back in "
            "the operating range. Groups are exempt.",
        ),
        Reading(
            "schedule",
            rules.management_clause,
            "A trade is constant within its quarter-hour, is fixed one lead time before it from "
            "what is known then, and leaves room for full FCR.",
        ),
    ]
    if swiss:
        text = (
            "A worst case fails if the range is left before its alert begins. If losses then cut "
            "the 15 minutes short, the TSO decides; so it does on a record of less than a year."
        )
        return (*readings, Reading("worst-cases", "CH-PQ §6.6.1", text))
    text = (
        "The energy for reserve mode is added, as in the rulebook's total, though its list puts "
        "it inside the maximum. The lag lies between the lead time and 15 minutes more; unless "
        "it is stated, the TSO decides between the two figures."
    )
    return (*readings, Reading("sizing", "DE-PQ §3.1.5", text))


FRR_READINGS = (
    Reading(
        "frr-energy",
        "DE-PQ §2.7.1",
        "Each direction needs the greater of 60 minutes of its marketable power and 15 minutes "
        "of its prequalified power. The two directions add up.",
    ),
    Reading(
        "frr-delivery",
        "DE-PQ §2.7.3",
        "Four hours of delivery means full marketable power from the recharge target on. A trade "
        "shifts the operating point, and must leave room for full reserve in both directions.",
    ),
    Reading(
        "frr-operating-range",
        "DE-PQ §2.7.2",
        "The 60 minutes are to stay in hand during activation too, and shrink pro rata in the "
        "last hour. With ERRP proof, the trades already fixed for that hour count toward them. "
        "The text leaves open how strictly this binds under a long call, so the TSO decides on a "
        "shortfall.",
    ),
)
