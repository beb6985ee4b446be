"""--help without Python's type names."""

from functools import partial
from typing import Any

from typer.core import TyperArgument, TyperCommand, TyperGroup


def example(line: str) -> str:
    """The end of a command's help."""
    return f"Example: regelwerk {line}\n\nAdd --lang de for German."


def _takes(parameter: Any, ctx: Any) -> str:
    """Typer would print <bool>, <float> or <list[Path]> here."""
    kind = parameter.type_descriptor
    if kind.is_choice:
        return "|".join(str(choice) for choice in kind.choices)
    if isinstance(parameter, TyperArgument) or parameter.is_flag:
        return ""
    if parameter.metavar or kind.is_path:
        return str(parameter.metavar or "PATH")
    return "NUMBER" if parameter.bare_type() in ("int", "float") else "TEXT"


def _reworded(parameters: list[Any]) -> None:
    for parameter in parameters:
        parameter.display_type_rich = partial(_takes, parameter)


class PlainCommand(TyperCommand):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        _reworded(self.get_params(ctx))
        super().format_help(ctx, formatter)


class PlainGroup(TyperGroup):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        _reworded(self.get_params(ctx))
        super().format_help(ctx, formatter)
