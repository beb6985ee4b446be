"""Messages name the command line's options. On a page they name its fields."""

import re

_MORE = "“{}” under “More about the file”"
_FIELDS = {
    r"--column (\w+)=\w+(?: \(or its number\))?": r"the field beside \1",
    r"--unit (\w+)=\S*\w": r"the unit beside \1",
    r"--date-order(?: dmy, mdy or ymd)?": _MORE.format("Dates"),
    r"--decimal(?: point or --decimal comma)?": _MORE.format("Decimal mark"),
    r"--timezone UTC or --timezone \+01:00": "UTC or +01:00 in " + _MORE.format("Time zone"),
    r"--timezone": _MORE.format("Time zone"),
    r"--sheet": _MORE.format("Sheet"),
    r"--from (and|or) --to": _MORE.format(r"From second” \1 “To second"),
    r"--consumption-positive": _MORE.format("The power counts consumption positive"),
    r"--column, --unit|--column|--unit": "“Confirm the columns”",
    r"Give (a passing result of the kind \S+) with --evidence": r"Attach \1",
    r"--nominal-mw": "“Nominal power”",
    r"--offered-mw": "“Band to offer”",
    r"--previous-pos-mw": "“Prequalified upward”",
    r"--previous-neg-mw": "“Prequalified downward”",
}


def with_field_names(message: str) -> str:
    for option, field in _FIELDS.items():
        message = re.sub(option, field, message)
    return message
