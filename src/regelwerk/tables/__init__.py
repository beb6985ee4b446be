"""The one reader of users' files. Private: the domain packages offer what users need of it."""

from regelwerk.tables.fields import (
    FREQUENCY,
    SETPOINT,
    Field,
    FilePath,
    Progress,
    ReadLog,
    ReadOptions,
    no_progress,
)
from regelwerk.tables.series.quality import Quality, runs
from regelwerk.tables.series.read import Block, Data, read_blocks
from regelwerk.tables.series.record import MISSING, PER_UNIT, Record, read_record

__all__ = [
    "FREQUENCY",
    "MISSING",
    "PER_UNIT",
    "SETPOINT",
    "Block",
    "Data",
    "Field",
    "FilePath",
    "Progress",
    "Quality",
    "ReadLog",
    "ReadOptions",
    "Record",
    "no_progress",
    "read_blocks",
    "read_record",
    "runs",
]
