"""The reference for commands and for the library, as Markdown made from the code."""

import inspect
import re
from collections import Counter
from collections.abc import Iterator
from importlib import import_module
from typing import Any

import typer

from regelwerk.cli import build_app
from regelwerk.cli._help import _takes
from regelwerk.rulebooks import Rules
from scripts.manual.pages import ROOT

# Options under these headings of --help recur, so the reference explains each of them once.
_SHARED = ("Output", "Reading tables")


def command_tree() -> Any:
    return typer.main.get_command(build_app())


def _walk(command: Any, words: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    for name, inner in getattr(command, "commands", {}).items():
        yield (*words, name), inner
        yield from _walk(inner, (*words, name))


def _prose(text: str | None) -> str:
    """Help is plain text with backticks, in which a flag must keep both its hyphens."""
    parts = " ".join((text or "").split()).split("`")
    parts[::2] = [
        re.sub(r"(?<!\w)--[a-z][\w-]*", r"`\g<0>`", re.sub(r"[*<\[]", r"\\\g<0>", part))
        for part in parts[::2]
    ]
    return "`".join(parts)


def _is_argument(parameter: Any) -> bool:
    return not parameter.opts[0].startswith("-")


def _spelled(parameter: Any) -> str:
    takes = _takes(parameter, None)
    if _is_argument(parameter):
        name = takes or parameter.metavar or parameter.name.upper()
        return name + ("..." if parameter.nargs == -1 else "")
    return f"{parameter.opts[0]} {takes}".strip()


def _entry(parameter: Any) -> str:
    notes = [_prose(parameter.help)]
    if parameter.required:
        notes.append("It is required.")
    elif parameter.show_default and parameter.default not in (None, False, ""):
        notes.append(f"The default is `{getattr(parameter.default, 'value', parameter.default)}`.")
    if getattr(parameter, "multiple", False):
        notes.append("It may be repeated.")
    return f"`{_spelled(parameter)}`\n: {' '.join(notes)}\n"


def _usage(words: tuple[str, ...], parameters: list[Any]) -> str:
    shown = [p for p in parameters if p.required or _is_argument(p)]
    shown.sort(key=lambda parameter: not _is_argument(parameter))
    spelled = [_spelled(p) if p.required else f"[{_spelled(p)}]" for p in shown]
    return " ".join(("regelwerk", *words, *spelled, "[OPTIONS]"))


def _command(words: tuple[str, ...], command: Any, shared: set[str]) -> Iterator[str]:
    yield f"{'##' if len(words) == 1 else '###'} {' '.join(words)}\n"
    yield from (_prose(paragraph) + "\n" for paragraph in (command.help or "").split("\n\n"))
    if hasattr(command, "commands"):
        return
    parameters = [p for p in command.params if not p.hidden]
    yield f"```text\n{_usage(words, parameters)}\n```\n"
    yield from (_entry(p) for p in parameters if _entry(p) not in shared)
    if flags := [f"`{p.opts[0]}`" for p in parameters if _entry(p) in shared]:
        yield f"It also takes these [shared options](#shared-options): {', '.join(flags)}.\n"
    if example := re.match(r"Example: (.*)", command.epilog or ""):
        yield f"For example:\n\n```sh\n{example[1]}\n```\n"


def commands() -> str:
    tree = list(_walk(command_tree()))
    lines, shared = ["## Shared options\n"], set[str]()
    for heading in _SHARED:
        uses = Counter(
            _entry(p) for _, own in tree for p in own.params if p.rich_help_panel == heading
        )
        recurring = [entry for entry, count in uses.items() if count > 1]
        lines += [f"### {heading}\n", *recurring]
        shared.update(recurring)
    for words, command in tree:
        lines += _command(words, command, shared)
    return "\n".join(lines)


def public_packages() -> dict[str, Any]:
    """Those that docs/api.md lists."""
    listed = re.findall(
        r"^- `(regelwerk\.[\w.]+)`", (ROOT / "docs/api.md").read_text("utf-8"), re.M
    )
    return {name: import_module(name) for name in listed}


def _member(package: str, name: str, item: Any) -> str:
    if isinstance(item, Rules):
        kind = type(item).__name__
        return f".. py:data:: {package}.{name}\n   :type: {kind}\n\n   {item.edition.citation}\n"
    if inspect.isclass(item):
        return f".. autoclass:: {package}.{name}\n   :members:\n"
    return f".. autofunction:: {package}.{name}\n"


def library() -> str:
    lines = []
    for package, module in public_packages().items():
        members = "\n".join(_member(package, n, getattr(module, n)) for n in module.__all__)
        lines += [f"## {package}\n", f"{module.__doc__}\n", f"```{{eval-rst}}\n{members}```\n"]
    return "\n".join(lines)
