"""A parameter in words, for --help, forms and the reference."""

from regelwerk.catalog.declaring.parameter import Parameter, Takes
from regelwerk.language import say, sentences

_PLACEHOLDERS = {
    Takes.NUMBER: "NUMBER",
    Takes.WHOLE: "NUMBER",
    Takes.AMOUNT: "NUMBER",
    Takes.FLAG: "",
    Takes.TEXT: "TEXT",
    Takes.TEXTS: "NAME",
    Takes.PAIRS: "NAME=VALUE",
    Takes.DAY: "DATE",
    Takes.TIME: "TIME",
    Takes.TIME_OR_SECONDS: "TIME|SECONDS",
    Takes.FILE: "FILE",
    Takes.FILES: "FILE",
    Takes.OUTPUT: "FILE",
}


def placeholder(parameter: Parameter) -> str:
    if parameter.choices:
        return parameter.name.upper() if parameter.ask.is_argument else "|".join(parameter.choices)
    return parameter.ask.shown_as or _PLACEHOLDERS[parameter.takes]


def label(parameter: Parameter) -> str:
    ask = parameter.ask
    return say("{label} ({unit})", label=ask.label, unit=ask.unit) if ask.unit else ask.label


def explained(parameter: Parameter) -> str:
    """Its label, unit, help and default."""
    default = parameter.default
    return sentences(
        say("{label}, to be written.", label=label(parameter))
        if parameter.takes is Takes.OUTPUT
        else say("{label}.", label=label(parameter)),
        parameter.ask.help,
        say("The default is {default}.", default=default) if default else None,
    )
