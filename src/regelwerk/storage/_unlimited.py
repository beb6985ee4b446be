"""A store that lasts so long by itself that the rules for limited storage do not bind it."""

from collections.abc import Collection, Iterable
from dataclasses import replace

from regelwerk.language import say, sentences
from regelwerk.results import Check, Status
from regelwerk.results.checks import within
from regelwerk.storage.model.battery import Store
from regelwerk.storage.model.formulas import SocRange


def lasting_range(store: Store, up_mw: float, down_mw: float, hours: float) -> SocRange | None:
    """The charge from which both directions last for `hours` without recharge, if there is any."""
    kept = (1 - store.self_discharge_per_day) ** (hours / 24)
    drawn = (up_mw / store.discharge_efficiency + store.auxiliary_mw) * hours / kept
    added = down_mw * store.charge_efficiency * hours
    if max(up_mw, down_mw) > store.power_mw or not within(drawn + added, store.energy_mwh, "max"):
        return None
    return SocRange(drawn / store.energy_mwh, 1 - added / store.energy_mwh)


def confirmation(store: Store, lasting: SocRange, hours: float, clause: str) -> Check:
    message = say(
        "From a charge of {low_pct:.1f} to {high_pct:.1f} %, the store lasts {hours:g} h in each "
        "direction sold without recharge. So it is not limited, and your confirmation of that to "
        "the TSO is enough.",
        low_pct=100 * lasting.low,
        high_pct=100 * lasting.high,
        hours=hours,
    )
    start = store.initial_soc
    if start is not None and not lasting.low - 1e-9 <= start <= lasting.high + 1e-9:
        outside = say("The stated initial_soc of {soc:g} lies outside that span.", soc=start)
        message = sentences(message, outside)
    return Check(
        id="not-limited",
        title=say("Not a limited store"),
        clause=clause,
        status=Status.PASS,
        message=message,
    )


def exempted(
    checks: Iterable[Check], void: Collection[str], doubted: Collection[str]
) -> list[Check]:
    """An unmet check in `void` binds no more. One in `doubted` shows that the store ran low on
    the user's own record, which the TSO should weigh against the confirmation."""
    aside = say("This is for information, as the store is not limited.")
    doubt = say("The store does not count as limited, so the TSO decides.")

    def eased(check: Check) -> Check:
        if check.id in void and check.status in (Status.FAIL, Status.REVIEW):
            message = sentences(aside, check.message)
            return replace(check, status=Status.SKIPPED, message=message, remedy="")
        if check.id in doubted and check.status is Status.FAIL:
            return replace(check, status=Status.REVIEW, message=sentences(check.message, doubt))
        return check

    return [eased(check) for check in checks]
