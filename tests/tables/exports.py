"""One test recording, written as different control systems export it."""

from datetime import UTC, datetime, timedelta
from itertools import zip_longest

import numpy as np
import xlsxwriter

START = datetime.fromisoformat("2026-03-02T10:00:00")
NAMES = ("Istleistung", "Arbeitspunkt", "Sollwert")


def stamp(seconds, pattern="%d.%m.%Y %H:%M:%S"):
    return f"{START + timedelta(seconds=float(seconds)):{pattern}}"


def comma(value):
    return f"{value:.4f}".replace(".", ",")


def write(path, *rows):
    path.write_text("".join(";".join(map(str, row)) + "\n" for row in rows))
    return path


def changes(t, values):
    """Only the samples that differ from the one before."""
    return [(t[n], values[n]) for n in np.flatnonzero(np.diff(values, prepend=np.nan) != 0)]


def table(folder, t, **columns):
    rows = zip(map(stamp, t), *(map(comma, values) for values in columns.values()), strict=True)
    return write(folder / "log.csv", ["Zeit", *columns], *rows)


def plain(folder, t, *signals):
    return table(folder, t, **dict(zip(NAMES, signals, strict=True))), {}


def clock_per_signal(folder, t, *signals):
    header = [f"{name} {part}" for name in NAMES for part in ("Time", "ValueY")]
    # Each column starts at another time, so that joining them by row would be wrong.
    columns = [
        [(stamp(at), comma(value)) for at, value in zip(t, values, strict=True)]
        for values in signals
    ]
    step = t[1] - t[0]
    columns[2][:0] = [(stamp(-n * step), comma(0)) for n in range(20, 0, -1)]
    padded = [own + [("", "")] * (len(columns[2]) - len(own)) for own in columns]
    rows = (sum(row, ()) for row in zip(*padded, strict=True))
    return write(folder / "log.csv", header, *rows), {}


def tags(folder, t, actual, point, setpoint):
    samples = [zip(t, actual, strict=True), changes(t, point), changes(t, setpoint), [(0, 21.5)]]
    rows = sorted(
        (at, f"Werk.{name}", comma(1000 * value))
        for name, own in zip((*NAMES, "Temperatur"), samples, strict=True)
        for at, value in own
    )
    lines = ([tag, stamp(at), value, "kW", 192] for at, tag, value in rows)
    return write(folder / "log.csv", ["Tag", "Timestamp", "Value", "Unit", "Quality"], *lines), {}


def file_per_signal(folder, t, *signals):
    for name, values in zip(NAMES, signals, strict=True):
        rows = zip(map(stamp, t), map(comma, values), strict=True)
        write(folder / f"{name}.csv", ["Zeit", "Wert"], *rows)
    return folder, {}


def devices(folder, t, *signals):
    rows = [
        [stamp(at), device, *(comma(size * value) for value in values)]
        for at, *values in zip(t, *signals, strict=True)
        for device, size in (("M1", 3), ("M2", 1))
    ]
    return write(folder / "log.csv", ["Zeit", "Gerät", *NAMES], *rows), {"select": {"Gerät": "M2"}}


def sparse_cells(folder, t, actual, point, setpoint):
    written = [dict(changes(t, values)) for values in (point, setpoint)]
    rows = (
        [stamp(at), comma(mw), *(comma(own[at]) if at in own else "" for own in written)]
        for at, mw in zip(t, actual, strict=True)
    )
    return write(folder / "log.csv", ["Zeit", *NAMES], *rows), {"on_change": True}


def interleaved(folder, t, actual, point, setpoint):
    rows = []
    for at, mw, *asked in zip(t, actual, point, setpoint, strict=True):
        rows += [[stamp(at), mw, "undefined", "undefined"], [stamp(at), "undefined", *asked]]
    return write(folder / "log.csv", ["Time", *NAMES], *rows), {}


def names_above(folder, t, *signals):
    rows = (
        [cell for value in values for cell in (stamp(at), comma(value))]
        for at, *values in zip(t, *signals, strict=True)
    )
    names = [cell for name in NAMES for cell in (name, "")]
    return write(folder / "log.csv", names, ["Time", "Value"] * 3, *rows), {}


def numbers_as_clocks(folder, t, *signals, names=("X1", "X2", "X3"), zero=0):
    """The setpoint begins twenty rows earlier, so that joining by row would be wrong."""
    early = t[0] - (t[1] - t[0]) * np.arange(20, 0, -1)
    clocks, values = (t, t, [*early, *t]), (*signals[:2], [*0 * early, *signals[2]])
    columns = [
        own
        for clock, mw in zip(clocks, values, strict=True)
        for own in ([comma(zero + at) for at in clock], list(map(comma, mw)))
    ]
    header = [text for pair in zip(names, NAMES, strict=True) for text in pair]
    path = write(folder / "log.csv", header, *zip_longest(*columns, fillvalue=""))
    return path, {"columns": {"time": names[0]}}


def unix_clocks(folder, t, *signals):
    zero = (START - timedelta(hours=1)).replace(tzinfo=UTC).timestamp()
    return numbers_as_clocks(folder, t, *signals, names=("a", "b", "c"), zero=zero)


def _tag_rows(t, signals, tags):
    for at, *values in zip(t, *signals, strict=True):
        yield from ((tag, stamp(at), mw) for tag, mw in zip(tags, values, strict=True))


def historian(folder, t, *signals):
    tags = [rf"\\Server\K{n}.PV" for n in range(3)]
    rows = ([tag, at, comma(1000 * mw), "kW", True] for tag, at, mw in _tag_rows(t, signals, tags))
    path = write(folder / "log.csv", ["Name", "Timestamp", "Value", "UOM", "Good"], *rows)
    names = ("actual_mw", "operating_point_mw", "setpoint_mw")
    return path, {"columns": dict(zip(names, (tags[0], "K1.PV", "K2.PV"), strict=True))}


def entities(folder, t, *signals):
    tags = [f'"ns=2;s={name}"' for name in NAMES]
    rows = ([tag, comma(mw), at] for tag, at, mw in _tag_rows(t, signals, tags))
    return write(folder / "log.csv", ["entity_id", "state", "last_changed"], *rows), {}


def sheet_per_signal(folder, t, *signals):
    with xlsxwriter.Workbook(folder / "log.xlsx") as book:
        book.add_worksheet("Info").write_row(0, 0, ["Export", "Werk"])
        for name, values in zip(NAMES, signals, strict=True):
            sheet = book.add_worksheet(name)
            sheet.write_column(0, 0, ["Zeit", *map(stamp, t)])
            sheet.write_column(0, 1, ["Wert", *values])
    return folder / "log.xlsx", {}


def spaced_pairs(folder, t, *signals):
    rows = (
        [cell for value in values for cell in (stamp(at), comma(value), "")]
        for at, *values in zip(t, *signals, strict=True)
    )
    return write(folder / "log.csv", [cell for n in NAMES for cell in (n, "", "")], *rows), {}


def absolute_setpoint(folder, t, actual, point, setpoint):
    return plain(folder, t, actual, point, setpoint + point)


def subtracted(folder, t, actual, point, setpoint):
    path = table(folder, t, Brutto=actual + 7, Eigenbedarf=0 * t + 7, AP=point, Soll=setpoint)
    return path, {"columns": {"actual_mw": "Brutto"}, "subtract": {"actual_mw": "Eigenbedarf"}}


def percent_and_constant(folder, t, actual, point, setpoint):
    path = table(folder, t, **{"Ist [MW]": actual, "Sollwert [%]": setpoint * 5})
    return path, {"scales": {"setpoint_mw": 0.2}, "constants": {"operating_point_mw": point[0]}}


def two_directions(folder, t, actual, point, setpoint):
    sides = {"Sollwert pos.": setpoint.clip(0), "Sollwert neg.": (-setpoint).clip(0)}
    return table(folder, t, Ist=actual, AP=point, **sides), {}


def reserve_for_operating_point(folder, t, actual, point, setpoint):
    columns = {"IST-Einspeisung": actual, "Regelleistungsistwert": actual - point}
    return table(folder, t, **columns, Regelleistungssollwert=setpoint), {}


def reserve_for_power(folder, t, actual, point, setpoint):
    columns = {"Actual balancing reserve value": actual - point, "Operating point": point}
    return table(folder, t, **columns, **{"aFRR target": setpoint}), {}


def units_in_cells(folder, t, *signals):
    def cell(n, mw):
        return (f"{mw:.4f} MW", f"{mw * 1e3:.1f} kW", f"{mw * 1e6:.0f} W")[n % 3]

    rows = (
        [stamp(at, "%Y%m%dT%H%M%S.000"), *(cell(n, mw) for mw in values)]
        for n, (at, *values) in enumerate(zip(t, *signals, strict=True))
    )
    return write(folder / "log.csv", ["Time", *NAMES], *rows), {}


def own_time_format(folder, t, *signals):
    pattern = "%Y-%j %Hh%Mm%S"
    rows = (
        [stamp(at, pattern), *map(comma, values)] for at, *values in zip(t, *signals, strict=True)
    )
    return write(folder / "log.csv", ["Zeit", *NAMES], *rows), {"time_format": pattern}


def comtrade(folder, t, *signals):
    channels = [
        f"{n},{name},,,kW,0.1,0,0,-9999999,9999999,1,1,P" for n, name in enumerate(NAMES, 1)
    ]
    began = stamp(0, "%d/%m/%Y,%H:%M:%S.000000")
    rate = f"{1 / (t[1] - t[0])},{len(t)}"
    lines = [
        "Plant,Recorder,1999",
        "3,3A,0D",
        *channels,
        "50",
        "1",
        rate,
        began,
        began,
        "ASCII",
        "1",
    ]
    (folder / "log.cfg").write_text("\n".join(lines) + "\n")
    rows = zip(range(1, len(t) + 1), 0 * t, *(np.rint(v * 1e4) for v in signals), strict=True)
    (folder / "log.dat").write_text("".join(",".join(f"{v:.0f}" for v in r) + "\n" for r in rows))
    return folder / "log.cfg", {"columns": {"actual_mw": "Istleistung"}}


def tdms(folder, t, *signals):
    from nptdms import ChannelObject, TdmsWriter

    start = np.datetime64(START - timedelta(hours=1), "us")
    properties = {"wf_start_time": start, "wf_increment": float(t[1] - t[0]), "unit_string": "MW"}
    with TdmsWriter(folder / "log.tdms") as writer:
        named = zip(NAMES, signals, strict=True)
        writer.write_segment([ChannelObject("Test", n, np.array(v), properties) for n, v in named])
    return folder / "log.tdms", {}


SHAPES = (
    *(clock_per_signal, tags, file_per_signal, devices, sparse_cells, absolute_setpoint),
    *(subtracted, percent_and_constant, two_directions, reserve_for_operating_point),
    *(reserve_for_power, units_in_cells, own_time_format, comtrade, tdms),
    *(interleaved, names_above, unix_clocks, historian, entities),
    *(sheet_per_signal, spaced_pairs),
)
