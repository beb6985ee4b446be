"""How one request is spoken to: in which language, and with which names for options."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache

from starlette.requests import Request

from regelwerk.catalog.declaring.command import Command
from regelwerk.language import Text, say
from regelwerk.language.options import respelled
from regelwerk.language.translation import ENGLISH, Language
from regelwerk.service.judging.kinds import KINDS

_PLACEHOLDERS = ("HEADER", "NUMBER", "NAME", "VALUE", "FACTOR", "UNIT", "FORMAT", "ZONE")
_IN_A_COLUMNS_ROW = {
    "units": say("Unit"),
    "constants": say("Always the same value"),
    "scales": say("Times a factor"),
}


def is_script(request: Request) -> bool:
    return request.headers.get("authorization", "").lower().startswith("bearer ")


def _browsers_languages(request: Request) -> list[Language]:
    """Those that we have, the preferred one first."""
    header = request.headers.get("accept-language", "")[:500]
    weighted = re.findall(r"([A-Za-z-]+)\s*(?:;\s*q=([01](?:\.\d*)?))?", header)
    found = []
    for name, weight in sorted(weighted, key=lambda own: -float(own[1] or 1)):
        for spelling in (name, name.partition("-")[0]) if float(weight or 1) else ():
            with suppress(LookupError):
                found.append(Language.named(spelling or "-"))
    return found


def language_of(request: Request) -> Language:
    """The user's choice, or else the browser's. A script gets English, since it may match words."""
    if is_script(request):
        return ENGLISH
    if chosen := getattr(getattr(request.state, "user", None), "language", None):
        with suppress(LookupError):
            return Language.named(chosen)
    return next(iter(_browsers_languages(request)), ENGLISH)


@cache
def _labels(kind: str | None) -> Mapping[str, str]:
    """Of the fields of all forms. Where two have one name, this kind's counts."""
    commands: list[Command] = [*KINDS.values(), *([KINDS[kind]] if kind in KINDS else [])]
    return {
        own.name: own.ask.label
        for command in commands
        for own in (*command.parameters, *command.reading_parameters)
    }


def _in_the_file(option: Text) -> str:
    """What to do in place of an option, where a file is read as it stands."""
    key = option.values.get("key")
    match option.values["argument"]:
        case "columns" if key:
            return say("this form has no such field, so head the right one {key}", key=key)
        case "units":
            return say("this form has no such field, so put the unit into the column's heading")
        case "date_order" | "time_format":
            return say("this form has no such field, so write it like 2026-03-31")
        case "timezone":
            return say("this form has no such field, so write times with their offset, as +01:00")
        case "decimal":
            return say("this form has no such field, so leave out any mark for thousands")
    return say("this form has no such field, so change the file instead")


@dataclass(frozen=True)
class Voice:
    """`kind` is that of the form whose fields a message may name, and "" stands for any form.

    It is None where a file is read as it stands.
    """

    language: Language = ENGLISH
    kind: str | None = None

    def __call__(self, text: str) -> str:
        if not isinstance(text, Text):
            return text
        named: list[Text] = []

        def spell(option: Text) -> Text:
            named.append(option)
            return self._as_field(option)

        spelled: str = respelled(text, spell)
        if named and self.kind is None:
            spelled = say("{message} ({advice})", message=spelled, advice=_in_the_file(named[0]))
        return self.language(spelled)

    def _as_field(self, option: Text) -> Text:
        name = str(option.values["argument"])
        given, key = option.values.get("given"), option.values.get("key")
        label = (key and _IN_A_COLUMNS_ROW.get(name)) or _labels(self.kind).get(name, name)
        is_stated = given is not None and not (name == "columns" or given in _PLACEHOLDERS)
        if key is None and is_stated:
            return say("“{label}” set to {given}", label=label, given=given)
        if key is None:
            return say("“{label}”", label=label)
        if is_stated:
            return say("“{label}” of {key} set to {given}", label=label, key=key, given=given)
        return say("“{label}” of {key}", label=label, key=key)
