"""Each judging command, declared once. The command line, the browser and the reference read this.

A command is a function under `@command` in one of the modules below.
"""

from importlib import import_module

from regelwerk.catalog.declaring.command import Command

# By the first word of their commands, so that a run loads only what it needs.
_MODULES = {
    "test": ("tests_de", "tests_ch", "tests_planning"),
    "storage": ("storage",),
    "portfolio": ("portfolio",),
    "signals": ("signals",),
    "market": ("market_capacity", "market_energy", "market_documents"),
    "voltage": ("voltage",),
    "link": ("link",),
    "inspect": ("inspecting.command",),
}


def commands(first_word: str | None = None) -> list[Command]:
    """Those that start with this word, or all."""
    words = _MODULES if first_word is None else [first_word]
    modules = [import_module(f"{__name__}.{name}") for w in words for name in _MODULES.get(w, ())]
    return [item for m in modules for item in vars(m).values() if isinstance(item, Command)]
