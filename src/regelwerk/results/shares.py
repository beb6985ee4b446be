"""Shares, which programs get as fractions of 1 and people as percent."""

from regelwerk.language import Text


def share(label: str) -> Text:
    """The label of a figure, a setting or a column whose numbers are fractions of 1."""
    return Text("{share} (%)", {"share": label})


def is_share(label: str) -> bool:
    return isinstance(label, Text) and label.template == "{share} (%)"
