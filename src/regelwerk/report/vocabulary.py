"""The words for people in place of the names and ids that programs get."""

from collections.abc import Mapping

from regelwerk.language import joined, say
from regelwerk.results import Result, Status
from regelwerk.results.result import Value

_IN_THE_HEAD = ("applicant", "name", "recorded")
_STATUSES = {status.value: status for status in Status}
# By the name of a column, figure or setting, in whichever result it stands.
_CHOICES: dict[str, dict[str, str]] = {
    "product": {"fcr": "FCR", "afrr": "aFRR", "mfrr": "mFRR"},
    "direction": {"up": say("upward"), "down": say("downward"), "both": say("both")},
    "mode": {"scheduled": say("scheduled"), "direct": say("direct")},
    "level": {"pool": say("pool"), "group": say("group"), "unit": say("technical unit")},
    "status": {**_STATUSES, "ON": say("ON"), "OFF": say("OFF")},
    "verdict": {**_STATUSES, "unusable": say("unusable")},
}


def worded(result: Result, name: str, value: Value) -> Value:
    """A result's own words for a value, under the label "name=value", go first."""
    if not isinstance(value, str):
        return value
    return result.labels.get(f"{name}={value}") or _CHOICES.get(name, {}).get(value, value)


def labelled_figures(result: Result) -> list[tuple[str, Value]]:
    """Each figure under its name for people. A mapping gives a line for each key."""
    lines: list[tuple[str, Value]] = []
    for name, figure in result.figures.items():
        label = result.labels.get(name, name)
        if isinstance(figure, Mapping):
            lines += [(joined([label, key]), value) for key, value in figure.items()]
        else:
            lines.append((label, worded(result, name, figure)))
    return lines


def labelled_settings(result: Result) -> list[tuple[str, Value]]:
    return [
        (result.labels.get(name, name), worded(result, name, value))
        for name, value in result.settings.items()
        if name not in _IN_THE_HEAD
    ]
