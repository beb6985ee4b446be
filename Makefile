PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-pages lint bench docs pins

demo: .venv/.installed
	$(BIN)/regelwerk demo

test: .venv/.installed-dev
	$(BIN)/pytest --numprocesses 3

# The web application, and the manual's commands. Playwright's event loop needs a run of its own.
test-pages: .venv/.installed-dev
	$(BIN)/pytest --numprocesses 3 tests/web
	$(BIN)/pytest --numprocesses 2 tests/web/browser
	$(BIN)/pytest tests/docs

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# `make bench ONLY=storage` runs one part.
bench: .venv/.installed-dev
	$(BIN)/python -m compileall -q src
	$(BIN)/python -m benchmarks $(ONLY)

# The manual as a site, in build/docs. A warning fails the build.
docs: .venv/.installed-dev
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --doctree-dir build/doctrees docs build/docs
	@echo "Open build/docs/index.html"

# Pin what .venv holds now.
pins:
	$(BIN)/pip list --format freeze --exclude regelwerk --exclude pip --exclude setuptools > constraints.txt

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed; name it with: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e .
	$(BIN)/python -m compileall -q src
	touch $@

.venv/.installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[dev]'
	$(BIN)/python -m compileall -q src
	touch $@ .venv/.installed
