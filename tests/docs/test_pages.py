"""The manual's commands run, its output is the real one, and its links lead somewhere."""

import json
import runpy
import shlex
import tomllib
from urllib.parse import unquote, urlsplit

import pytest
from interface import PACKAGES

from regelwerk.cli import _without_language
from scripts.manual import reference
from scripts.manual.pages import ROOT, all_pages, anchors, blocks, links
from scripts.manual.running import PageError, excerpt, refreshed, without

pytestmark = pytest.mark.xdist_group("docs")  # the pages share their sample files
# The code in CONTRIBUTING.md is a fragment.
WITH_CODE = [p for p in all_pages() if any(blocks(p)) and p.name != "CONTRIBUTING.md"]


@pytest.fixture(scope="module")
def tree():
    return reference.command_tree()


def parse(command, words):
    words, _ = _without_language(words[: words.index(">")] if ">" in words else words)
    while hasattr(command, "commands") and words[0] != "--help":
        command, words = command.commands[words[0]], words[1:]
    if "--help" not in words:
        command.make_context("regelwerk", words)


def broken_links(page):
    for link in links(page):
        parts = urlsplit(link)
        target = (page.parent / unquote(parts.path)).resolve() if parts.path else page
        if not parts.scheme and not (
            target.exists() and (not parts.fragment or unquote(parts.fragment) in anchors(target))
        ):
            yield link


@pytest.mark.parametrize("page", WITH_CODE, ids=lambda page: str(page.relative_to(ROOT)))
def test_a_page_runs_and_shows_the_real_output(page, tmp_path, monkeypatch):
    """`python -m scripts.manual` writes the real output into the pages."""
    # Drawing them would take a third of the time, and tests/report covers them.
    monkeypatch.setattr("regelwerk.report._html.render", lambda *_: b"")
    assert page.read_text("utf-8") == refreshed(page, tmp_path)


def test_every_command_and_file_parses(tree):
    for page in all_pages():
        for block in blocks(page):
            {"toml": tomllib.loads, "json": json.loads}.get(block.language, str)(block.text)
            for _, words in block.commands():
                if words[0] == "regelwerk":
                    parse(tree, words[1:])


def test_every_link_and_anchor_exists():
    assert [(page.name, link) for page in all_pages() for link in broken_links(page)] == []


def test_the_start_page_leads_to_every_page():
    docs = ROOT / "docs"
    listed = {docs / link for link in links(docs / "index.md")} | {docs / "index.md"}
    below_listed = {page for own in listed for page in own.with_suffix("").glob("*.md")}
    assert set(docs.rglob("*.md")) - listed - below_listed == set()


def test_the_reference_has_every_option_and_its_examples_parse(tree, tmp_path):
    (page := tmp_path / "commands.md").write_text(text := reference.commands(), "utf-8")
    assert "### market document bids" in text
    assert "`--product fcr|afrr|mfrr`" in text
    assert text.count("`--timezone ZONE`") == 1
    examples = [words for block in blocks(page) for _, words in block.commands()]
    assert len(examples) > 60
    for words in examples:
        parse(tree, words[1:])


def test_the_library_page_lists_the_public_packages():
    assert set(reference.public_packages()) == {f"regelwerk.{name}" for name in PACKAGES.split()}


def test_the_notebook_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = runpy.run_path(str(ROOT / "examples/notebook.py"))
    assert (names["slow"].verdict, names["brisk"].verdict) == ("fail", "pass")
    assert (tmp_path / "afrr-test.html").stat().st_size


def test_the_glossaries_have_the_same_terms():
    def terms(name):
        lines = (ROOT / "docs" / name).read_text("utf-8").replace("\n  ", " ").splitlines()
        return [line.split("*")[2:6:3] for line in lines if line.startswith("- **")]

    assert terms("glossary.md") == [pair[::-1] for pair in terms("de/glossar.md")] != []


class TestTheChecksFindFaults:
    def page(self, folder, text):
        (page := folder / "page.md").write_text(text, "utf-8")
        return page

    def test_a_broken_link(self, tmp_path):
        page = self.page(tmp_path, "# A `b`, c\n[1](#a-b-c) [2](page.md#d) ![3](no.png)")
        assert list(broken_links(page)) == ["page.md#d", "no.png"]

    def test_old_output(self, tmp_path):
        page = self.page(tmp_path, "```console\n$ regelwerk --version\nold\n```\n")
        assert refreshed(page, tmp_path).splitlines()[2].startswith("regelwerk ")

    def test_another_exit_code(self, tmp_path):
        with pytest.raises(PageError, match="exits 2"):
            refreshed(self.page(tmp_path, "```sh\nregelwerk inspect no.csv\n```\n"), tmp_path)

    @pytest.mark.parametrize(
        "line", ["demo --no", "storage size a b", "portfolio init a --rules x"]
    )
    def test_a_wrong_command(self, tree, line):
        with pytest.raises(Exception, match=r"No such option|Missing|is not one of|should be"):
            parse(tree, shlex.split(line))

    def test_what_is_left_out_is_marked(self):
        assert excerpt("a\n\nb\n\nc\n\nd\n\ne\n", "1,4") == "a\n\n[…]\n\nd\n\n[…]\n"
        checks = "FAIL all\n\nPASS a\n  why\nPASS b\nFAIL c\n  why\n"
        assert without(checks, "PASS") == "FAIL all\n\n[…]\nFAIL c\n  why\n"
