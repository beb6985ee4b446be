"""The limits and deadlines for Swissgrid's voltage plans."""

from dataclasses import dataclass

from regelwerk.rulebooks.cited import Cited, Rules
from regelwerk.rulebooks.editions import CH_VOLT


@dataclass(frozen=True, kw_only=True)
class VoltageRules(Rules):
    """The limits and deadlines for voltage plans.

    Parameters
    ----------
    step_kv
        The greatest change from one quarter-hour to the next, in kV.
    nuclear_step_kv
        The greatest change from one hour to the next at a nuclear node, in kV.
    lead_minutes, confirm_minutes
        How many minutes before its valid time a plan is sent, and confirmed.
    one_stage_ack_minutes, two_stage_ack_minutes
        Within how many minutes its receipt is acknowledged, in each procedure.
    plan_hours
        The hours from one regular plan to the next.

    Examples
    --------
    >>> from regelwerk.rulebooks import CH_VOLTAGE
    >>> CH_VOLTAGE.step_kv, CH_VOLTAGE.step_kv.clause
    (2.0, 'CH-VOLT §5.1')
    """

    step_kv: Cited
    nuclear_step_kv: Cited
    lead_minutes: Cited
    one_stage_ack_minutes: Cited
    two_stage_ack_minutes: Cited
    confirm_minutes: Cited
    plan_hours: Cited


CH_VOLTAGE = VoltageRules(
    edition=CH_VOLT,
    zone="Europe/Zurich",
    step_kv=Cited(2, "CH-VOLT §5.1"),
    nuclear_step_kv=Cited(8, "CH-VOLT §5.2"),
    lead_minutes=Cited(15, "CH-VOLT §2.2.1.2, §2.2.2.2"),
    one_stage_ack_minutes=Cited(10, "CH-VOLT §2.2.1.2"),
    two_stage_ack_minutes=Cited(3, "CH-VOLT §2.2.2.2"),
    confirm_minutes=Cited(5, "CH-VOLT §2.2.2.2"),
    plan_hours=Cited(4, "CH-VOLT §4"),
)
