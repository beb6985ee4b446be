"""Batteries and other limited reservoirs: CH-PQ §6, and DE-PQ §2.7 and §3.1."""

from regelwerk.storage.fcr._size import size
from regelwerk.storage.fcr.assess import read_frequency
from regelwerk.storage.fcr.simulate import simulate
from regelwerk.storage.frr._judge import check_frr
from regelwerk.storage.frr._size import size_frr
from regelwerk.storage.model.battery import Battery, FrrBattery, FrrManagement, Management
from regelwerk.storage.operation._audit import audit
from regelwerk.storage.operation._next import next_trade
from regelwerk.storage.recharge.strategy import RechargeState
from regelwerk.tables.fields import ReadOptions

__all__ = [
    "Battery",
    "FrrBattery",
    "FrrManagement",
    "Management",
    "ReadOptions",
    "RechargeState",
    "audit",
    "check_frr",
    "next_trade",
    "read_frequency",
    "simulate",
    "size",
    "size_frr",
]
