"""Batteries and other limited reservoirs: CH-PQ §6, and DE-PQ §2.7 and §3.1."""

from regelwerk.storage._assess import read_frequency
from regelwerk.storage._battery import Battery, FrrBattery, FrrManagement, Management
from regelwerk.storage._frr import check_frr
from regelwerk.storage._simulate import simulate
from regelwerk.storage._size import size
from regelwerk.storage._strategy import RechargeState
from regelwerk.tables._fields import ReadOptions

__all__ = [
    "Battery",
    "FrrBattery",
    "FrrManagement",
    "Management",
    "ReadOptions",
    "RechargeState",
    "check_frr",
    "read_frequency",
    "simulate",
    "size",
]
