"""Swissgrid's voltage plans: their formats, their limits and the set point in force (CH-VOLT)."""

from regelwerk.voltage.in_force import SetPoint, setpoint
from regelwerk.voltage.plan import Plan, read_plan, write_plan
from regelwerk.voltage.plan_check import check
from regelwerk.voltage.status import reply

__all__ = ["Plan", "SetPoint", "check", "read_plan", "reply", "setpoint", "write_plan"]
