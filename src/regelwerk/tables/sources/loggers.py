"""The formats of loggers and recorders: COMTRADE and TDMS are read, and others refused by name."""

import io
import struct
from datetime import UTC, datetime
from typing import Any

import numpy as np
import polars as pl

from regelwerk.language import foreign, say
from regelwerk.results import InputError
from regelwerk.results.errors import needs_extra
from regelwerk.tables import limits
from regelwerk.tables.fields import ReadLog
from regelwerk.tables.sources.encoding import whole_lines
from regelwerk.tables.sources.files import Source, reading

# What the libraries raise for a file that is not as its format says.
_MALFORMED = (
    ValueError,
    TypeError,
    LookupError,
    ArithmeticError,
    struct.error,
    NotImplementedError,
)


def logger_frame(source: Source, log: ReadLog) -> pl.DataFrame:
    """A column for each channel, headed with its name and unit, behind its time."""
    with reading(source.name):
        try:
            return _comtrade(source, log) if source.kind == "comtrade" else _tdms(source)
        except InputError:
            raise
        except _MALFORMED as error:
            raise _damaged(source, error) from None


def _damaged(source: Source, error: Exception) -> InputError:
    return InputError(say("it is damaged or cut off ({error})", error=foreign(error)), source.name)


def _heading(name: str, unit: str, taken: dict[str, Any]) -> str:
    text = f"{name.strip()} [{unit.strip()}]" if unit.strip() else name.strip()
    while text in taken:
        text += " "
    return text


def _comtrade(source: Source, log: ReadLog) -> pl.DataFrame:
    import comtrade

    if source.samples is None:
        raise InputError(say("the .dat file that belongs to it is missing"), source.name)
    settings = b"".join(whole_lines([source.whole()], source.name)).decode()
    record = comtrade.Comtrade(
        ignore_warnings=True, use_numpy_arrays=True, use_double_precision=True
    )
    content = source.samples.whole()
    try:
        record.cfg.read(settings)
        count = record.cfg.sample_rates[-1][1]
        # The library sets aside what the .cfg states, and leaves zeros where the .dat is short.
        if not 0 < count * (record.cfg.analog_count + 2) <= len(content):
            raise _too_short(source, count)
        record = comtrade.Comtrade(
            ignore_warnings=True, use_numpy_arrays=True, use_double_precision=True
        )
        record.read(settings, content)
    except comtrade.ComtradeError as error:
        raise _damaged(source, error) from None
    seconds = np.asarray(record.time)
    if len(seconds) > 1 and seconds[-1] == 0:
        raise _too_short(source, count)
    columns = {"time": _comtrade_times(record, seconds, settings)}
    for channel, values in zip(record.cfg.analog_channels, record.analog, strict=True):
        ratio = channel.primary / channel.secondary if channel.pors.upper().strip() == "S" else 1
        if ratio != 1:
            note = say("channel {name!r} was converted to primary values.", name=channel.name)
            log.note(source.name, note)
        columns[_heading(channel.name, channel.uu, columns)] = pl.Series(values * ratio).round(9)
    for name, states in zip(record.status_channel_ids, record.status, strict=True):
        columns[_heading(name, "", columns)] = pl.Series(states)
    return pl.DataFrame(columns)


def _too_short(source: Source, count: int) -> InputError:
    cause = say("its .dat file does not hold the {count:,} samples that it states", count=count)
    return InputError(cause, source.name)


def _comtrade_times(record: Any, seconds: np.ndarray, settings: str) -> pl.Series:
    start: datetime = record.start_timestamp
    if start.year < 1970:
        return pl.Series(seconds)
    ms = round(start.replace(tzinfo=UTC).timestamp() * 1000) + np.rint(seconds * 1000).astype(
        np.int64
    )
    lines = [line.strip().lower() for line in settings.splitlines()]
    # Since 2013, the stamps' offset from UTC stands two lines below the file's type, as in `+5h30`.
    below = lines[max(n for n, line in enumerate(lines) if line == record.ft.lower()) + 2 :]
    code = below[0].partition(",")[0] if below and str(record.rev_year) == "2013" else ""
    if not code or code == "x":
        return pl.Series(ms).cast(pl.Datetime("ms"))
    hours, _, minutes = code.lstrip("+-").partition("h")
    offset = (int(hours) * 60 + int(minutes or 0)) * (-60_000 if code[0] == "-" else 60_000)
    return pl.Series(ms - offset).cast(pl.Datetime("ms", "UTC"))


def _tdms(source: Source) -> pl.DataFrame:
    with needs_extra("tdms"):
        from nptdms import TdmsFile

    content = TdmsFile.read(io.BytesIO(source.whole()))
    if content.file_status.incomplete_final_segment:
        raise InputError(say("the file is cut off"), source.name)
    columns: dict[str, pl.Series] = {}
    clock: pl.Series | None = None
    for channel in (c for group in content.groups() for c in group.channels() if len(c)):
        if "wf_increment" in channel.properties and channel.dtype.kind != "M":
            times = _waveform_times(channel)
            if clock is None or not times.equals(clock):
                columns[_heading("time", "", columns)] = clock = times
        values = channel[:]
        cells = (
            _utc(values)
            if values.dtype.kind == "M"
            else pl.Series(values.tolist() if values.dtype.kind == "O" else values)
        )
        columns[_heading(channel.name, str(channel.properties.get("unit_string", "")), columns)] = (
            cells
        )
    limits.check_columns(source.name, len(columns))
    longest = max(map(len, columns.values()), default=0)
    return pl.DataFrame({n: c.extend_constant(None, longest - len(c)) for n, c in columns.items()})


def _utc(stamps: np.ndarray) -> pl.Series:
    ms = (stamps.astype("datetime64[us]").astype(np.int64) + 500) // 1000
    return pl.Series(ms).cast(pl.Datetime("ms", "UTC"))


def _waveform_times(channel: Any) -> pl.Series:
    properties = channel.properties
    seconds = properties.get("wf_start_offset", 0) + properties["wf_increment"] * np.arange(
        len(channel)
    )
    start = properties.get("wf_start_time")
    if start is None or start < np.datetime64(
        "1970-01-02"
    ):  # LabVIEW counts relative time from 1904
        return pl.Series(seconds)
    return _utc(start + np.rint(seconds * 1e6).astype("timedelta64[us]"))
