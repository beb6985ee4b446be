"""Swissgrid's voltage plans: their formats, their limits and the set point in force (CH-VOLT)."""

from regelwerk.voltage._check import check
from regelwerk.voltage._in_force import SetPoint, setpoint
from regelwerk.voltage._plan import Plan, read_plan, write_plan
from regelwerk.voltage._status import reply

__all__ = ["Plan", "SetPoint", "check", "read_plan", "reply", "setpoint", "write_plan"]
