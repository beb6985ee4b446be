"""Every public function documents each parameter, and has an example that runs."""

import doctest
import inspect
import re
from importlib import import_module

import pytest
from interface import PACKAGES

MODULES = {package: import_module(f"regelwerk.{package}") for package in PACKAGES.split()}
PUBLIC = {
    f"{package}.{name}": inspect.unwrap(getattr(module, name))
    for package, module in MODULES.items()
    for name in module.__all__
}
FUNCTIONS = [name for name, item in PUBLIC.items() if inspect.isfunction(item)]
WITH_EXAMPLES = [
    n for n, item in PUBLIC.items() if callable(item) and ">>>" in (item.__doc__ or "")
]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_public_function_is_documented(name):
    words = set(re.findall(r"\w+", (PUBLIC[name].__doc__ or "").partition("Examples\n")[0]))
    assert [own for own in inspect.signature(PUBLIC[name]).parameters if own not in words] == []
    assert name in WITH_EXAMPLES


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_its_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    item, runner = PUBLIC[name], doctest.DocTestRunner(verbose=False)
    names = dict(vars(inspect.getmodule(item)))
    outcome = runner.run(doctest.DocTestParser().get_doctest(item.__doc__, names, name, None, 0))
    assert (outcome.failed, outcome.attempted > 0) == (0, True)
