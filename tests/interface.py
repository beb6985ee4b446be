"""What programs can rely on, one fact a line: Python names, commands, flags, routes and jobs.

`python tests/interface.py` adds new facts to the snapshot. It never removes one.
"""

import inspect
from enum import Enum
from importlib import import_module
from pathlib import Path

import typer
from pydantic import BaseModel

from regelwerk.cli import build_app
from regelwerk.rulebooks import Rules
from regelwerk.service.base import Service
from regelwerk.service.judging.kinds import KINDS, asked
from regelwerk.web._app import build
from regelwerk.web.api._kinds import described

SNAPSHOT = Path(__file__).with_name("promises") / "interface.txt"
PACKAGES = "agents jobs market portfolio prequal report results rulebooks signals storage voltage"
# Made by the library, and only to be passed back to it.
OPAQUE = ("Portfolio",)


def _default(value):
    if isinstance(value, Enum):
        return f"={value.value!r}"
    return f"={value!r}" if isinstance(value, str | int | float) else "=..."


def _parameters(name, function):
    given = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for place, p in enumerate(given):
        if not p.name.startswith("_"):
            stars = {p.VAR_POSITIONAL: "*", p.VAR_KEYWORD: "**"}.get(p.kind, "")
            where = f"{place}: " if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD) else ""
            default = "" if p.default is p.empty else _default(p.default)
            yield f"{name}({where}{stars}{p.name}{default})"


def _members(name, kind):
    if issubclass(kind, Enum):
        yield from (f"{name}.{member.name}={member.value!r}" for member in kind)
        return
    if not issubclass(kind, Rules):
        yield from _parameters(name, kind)
    own = [base for base in kind.__mro__ if base.__module__.startswith("regelwerk")]
    for member, value in {k: v for base in own[::-1] for k, v in vars(base).items()}.items():
        is_pydantic = issubclass(kind, BaseModel) and hasattr(BaseModel, member)
        if member.startswith("_") or is_pydantic:
            continue
        if inspect.isroutine(value) or isinstance(value, property):
            yield f"{name}.{member}"
            if callable(getattr(kind, member)):
                yield from _parameters(f"{name}.{member}", getattr(kind, member))
    if issubclass(kind, Rules):
        yield from (f"{name}.{field}" for field in inspect.signature(kind).parameters)


def library():
    for package in PACKAGES.split():
        module = import_module(f"regelwerk.{package}")
        for name in module.__all__:
            yield (full := f"{module.__name__}.{name}")
            if inspect.isfunction(value := getattr(module, name)):
                yield from _parameters(full, value)
            elif inspect.isclass(value) and name not in OPAQUE:
                yield from _members(full, value)


def commands(command=None, name="$ regelwerk"):
    command = command or typer.main.get_command(build_app())
    yield name
    arguments = [p for p in command.params if isinstance(p, typer.core.TyperArgument)]
    for p in command.params:
        words = [f"argument {arguments.index(p)}"] if p in arguments else p.opts + p.secondary_opts
        kind = p.type_descriptor.annotation
        choices = kind if inspect.isclass(kind) and issubclass(kind, Enum) else ()
        for word in words:
            yield f"{name} {word}{' (required)' * p.required}"
            yield from (f"{name} {word} {choice.value}" for choice in choices)
    for word, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, f"{name} {word}")


def _fields(name, schema, known):
    if "$ref" in schema:
        schema = known[schema["$ref"].rpartition("/")[2]]
    yield from (f"{name}={choice}" for choice in schema.get("enum", ()))
    if name.endswith(".parameters"):  # `job_kinds` has them, by kind
        return
    for inner in [*schema.get("anyOf", ()), *filter(None, [schema.get("items")])]:
        yield from _fields(name, inner, known)
    for key, inner in schema.get("properties", {}).items():
        yield f"{name}.{key}{' (required)' * (key in schema.get('required', ()))}"
        yield from _fields(f"{name}.{key}", inner, known)


def routes():
    description = build(Service(None), runs_jobs=False).openapi()
    known = description["components"]["schemas"]
    for path, methods in description["paths"].items():
        for method, route in methods.items():
            yield (name := f"{method.upper()} {path}")
            for p in route.get("parameters", ()):
                if p["in"] == "query":
                    yield f"{name} ?{p['name']}{' (required)' * p['required']}"
                    yield from _fields(f"{name} ?{p['name']}", p["schema"], known)
            body = route.get("requestBody", {}).get("content", {}).get("application/json", {})
            yield from _fields(f"{name} body", body.get("schema", {}), known)


def job_kinds():
    for name, kind in KINDS.items():
        yield f"job {name}"
        for parameter in asked(kind.parameters):
            takes = parameter.choices or (described(parameter)["kind"],)
            yield f"job {name} {parameter.name}{' (required)' * parameter.is_required}"
            yield from (f"job {name} {parameter.name} takes {what}" for what in takes)


def offered():
    return {*library(), *commands(), *routes(), *job_kinds()}


def promised():
    return set(SNAPSHOT.read_text("utf-8").splitlines())


if __name__ == "__main__":
    SNAPSHOT.touch()
    SNAPSHOT.write_text("".join(f"{fact}\n" for fact in sorted(promised() | offered())), "utf-8")
