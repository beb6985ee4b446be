"""Formats that are not read, recognised so that a refusal can say what to export."""

from pathlib import PurePath

from regelwerk.language import say
from regelwerk.results import InputError

# A format's name, what its files begin with, their endings, and a program that exports them.
_FORMATS = (
    ("ASAM MDF", (b"MDF     ", b"UnFinMF "), (".mf4",), "asammdf"),
    ("MATLAB", (b"MATLAB",), (".mat",), "MATLAB"),
    ("HDF5", (b"\x89HDF",), (".h5", ".hdf5"), "HDFView"),
    ("SQLite", (b"SQLite format",), (), "sqlite3"),
    ("imc FAMOS", (b"|CF,", b"|imc3"), (), "FAMOS"),
    ("Dewesoft", (b"MULTI_STREAM_FILE",), (".dxd", ".d7d", ".dxz", ".d7z"), "DewesoftX"),
    ("Dewetron", (), (".dmd",), "OXYGEN"),
    ("iba", (b"PDA2", b"PDA3"), (), "ibaAnalyzer"),
    ("PQDIF", (b"\x40\x14\x11\x4a\x9f\xe4\xcf\x11",), (".pqd", ".pqdif"), "PQDiffractor"),
    ("Yokogawa WDF", (), (".wdf", ".wvf"), "Xviewer"),
    ("Hioki MEM", (), (".mem",), "Wave Viewer"),
    ("Gantner UDBF", (), (".udbf",), "GI.bench"),
    ("SQL Server", (), (".mdf", ".ldf"), "WinCC"),
    ("WinCC RDB", (), (".rdb",), "WinCC"),
    ("Access", (b"\x00\x01\x00\x00Standard",), (".mdb", ".accdb"), "Access"),
    ("OpenDocument", (), (".ods",), "LibreOffice"),
    ("Excel XLSB", (), (".xlsb",), "Excel"),
)


def refuse_foreign(name: str, start: bytes) -> None:
    """`start` is the beginning of the file. An ending counts only where the content is no text."""
    suffix = PurePath(name).suffix.lower()
    is_binary = b"\0" in start and not start.startswith((b"\xff\xfe", b"\xfe\xff"))
    if start.startswith(b"%PDF"):
        raise InputError(say("this is a PDF; export the values behind it as CSV"), name)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        cause = say("this is an old .xls or a password-protected workbook; save it as .xlsx")
        raise InputError(cause, name)
    for title, marks, suffixes, program in _FORMATS:
        if start.startswith(marks) or (is_binary and suffix in suffixes):
            cause = say(
                "the format {format} is not read here. Export the signals with their time stamps "
                "as CSV, for example from {program}, without interpolation or averaging",
                format=title,
                program=program,
            )
            raise InputError(cause, name)
