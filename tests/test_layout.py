"""What import-linter cannot hold: private names, cycles between modules, and small folders."""

import ast
from functools import cache
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

import regelwerk

SOURCE = Path(regelwerk.__file__).parent


def module_name(path):
    return ".".join(path.relative_to(SOURCE.parent).with_suffix("").parts).removesuffix(".__init__")


@cache
def trees():
    return {module_name(path): ast.parse(path.read_text("utf-8")) for path in SOURCE.rglob("*.py")}


def imported(tree):
    """Every dotted name, also of imports within functions."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "imports are absolute"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def trespasses(modules):
    return [
        f"{module} imports {name}"
        for module, tree in modules.items()
        for name in imported(tree)
        if (parts := name.split("."))[0] == "regelwerk"
        and parts[:2] != module.split(".")[:2]
        and any(map(is_private, parts))
    ]


def order(modules):
    needs = {
        module: {name if name in modules else name.rpartition(".")[0] for name in imported(tree)}
        for module, tree in modules.items()
    }
    return list(TopologicalSorter({m: n - {m} for m, n in needs.items()}).static_order())


def test_no_package_imports_what_is_private_to_another():
    assert trespasses(trees()) == []


def test_no_import_cycle():
    assert set(order(trees())) >= set(trees())


def test_both_rules_find_their_fault():
    modules = {
        "regelwerk.a.one": ast.parse("def f():\n from regelwerk.b.two import _secret"),
        "regelwerk.b.two": ast.parse("from regelwerk.a import one\nfrom regelwerk.b import _own"),
    }
    assert trespasses(modules) == ["regelwerk.a.one imports regelwerk.b.two._secret"]
    with pytest.raises(CycleError):
        order(modules)


def test_a_folder_can_be_taken_in_at_a_glance():
    sizes = {
        module_name(marker): len(list(marker.parent.glob("*.py"))) - 1
        for marker in SOURCE.rglob("__init__.py")
    }
    assert {name: size for name, size in sizes.items() if size > 15} == {}
