"""Messages name the command line's options. On a page they name its fields, or what else to do."""

import re

_MORE = "“{}” under “More about the file”"
_FIELDS = {
    r"--column (\w+)=\w+(?: \(or its number\))?": r"the field beside \1",
    r"--unit (\w+)=(?:s, ms, min or excel|\S*\w)": r"the unit beside \1",
    r"--date-order(?: dmy, mdy or ymd)?": _MORE.format("Dates"),
    r"--decimal(?: point or --decimal comma)?": _MORE.format("Decimal mark"),
    r"--timezone UTC or --timezone \+01:00": "UTC or +01:00 in " + _MORE.format("Time zone"),
    r"--timezone": _MORE.format("Time zone"),
    r"--sheet": _MORE.format("Sheet"),
    r"--from (and|or) --to": _MORE.format(r"From second” \1 “To second"),
    r"--consumption-positive": _MORE.format("The power counts consumption positive"),
    r"--column, --unit|--column|--unit": "“Confirm the columns”",
    r"Give (a passing result of the kind \S+) with --evidence": r"Attach \1",
    r"give it with --band": "paste it into “Swissgrid's tolerance band”",
    r", or give the date of an earlier application with --as-of": "",
    r"--write-missing writes the bids that are due": "Place the bids that are listed as missing",
    r"--nominal-mw": "“Nominal power”",
    r"--offered-mw": "“Band to offer”",
    r"--previous-pos-mw": "“Prequalified upward”",
    r"--previous-neg-mw": "“Prequalified downward”",
}
_IN_THE_FILE = {
    r"name the right one with --column (\w+)=\w+": r"head the right one \1",
    r"choose with --column \w+=NUMBER": "rename all but one",
    r"settle it with --date-order dmy, mdy or ymd": "write it like 2026-03-31",
    r", or give --date-order|, and leave out --decimal": "",
    r"settle it with --decimal point or --decimal comma|give --decimal": "leave out any mark for "
    "thousands",
    r"[Gg]ive (the file's zone, such as )?--timezone( UTC or --timezone \+01:00)?": "write the "
    "times with their offset, as in +01:00",
    r"give it with --unit \w+=": "put it into the heading: ",
    r", or choose a sheet with --sheet": "",
    r"choose one with --sheet, or save each as a file and pass them all": "keep one",
    r"; give them with --awards": ", and there is none",
}


def _replaced(message: str, words: dict[str, str]) -> str:
    for option, instead in words.items():
        message = re.sub(option, instead, message)
    return message


def with_field_names(message: str) -> str:
    return _replaced(message, _FIELDS)


def without_options(message: str) -> str:
    """For portfolios and the market's sheets, which are read as they stand."""
    return _replaced(message, _IN_THE_FILE)
