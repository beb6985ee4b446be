"""A page's commands and snippets, run in order in one folder and in this process."""

import io
import os
import re
import runpy
import shutil
import sys
from collections.abc import Iterator
from contextlib import chdir, redirect_stderr, redirect_stdout
from functools import cache
from pathlib import Path
from string import Template
from tempfile import TemporaryDirectory
from unittest.mock import patch

from regelwerk.cli import main
from scripts.manual.pages import ROOT, Block, blocks

LEFT_OUT = "[…]"
# These run until they are stopped, or work on a server's database.
_NOT_RUN = ("serve", "backup", "link run", "link commission", "voltage partner", "voltage operator")
_ENVIRONMENT = {"COLUMNS": "88", "REGELWERK_LANG": "en"}


class PageError(Exception):
    """A command did not end as its page says."""


@cache
def _made_by(example: str) -> TemporaryDirectory[str]:
    """Many pages start from the same example's files, so those are made once."""
    folder = TemporaryDirectory()
    with patch.object(sys, "argv", [example, folder.name]):
        runpy.run_path(str(ROOT / example), run_name="__main__")
    return folder


def _regelwerk(arguments: list[str], allowed: list[str]) -> str:
    target = None
    if arguments[-2:-1] == [">"]:
        *arguments, _, target = arguments
    out, err, code = io.StringIO(), io.StringIO(), None
    with redirect_stdout(out), redirect_stderr(err):
        try:
            main(arguments)
        except SystemExit as stop:
            code = stop.code
    if str(code) not in allowed:
        raise PageError(f"{' '.join(arguments)} exits {code}:\n{out.getvalue()}{err.getvalue()}")
    if target:
        Path(target).write_text(out.getvalue(), "utf-8")
        return err.getvalue()
    return out.getvalue() + err.getvalue()


def _command(words: list[str], block: Block) -> str:
    """What it prints. Servers are not run, nor other programs such as pip and make."""
    match [Template(word).safe_substitute(os.environ) for word in words]:
        case ["regelwerk", *arguments] if " ".join(arguments).startswith(_NOT_RUN):
            pass
        case ["regelwerk", *arguments]:
            usual = "0" if block.language == "console" else "0,1,3"
            return _regelwerk(arguments, block.marks.get("exit", usual).split(","))
        case ["python", example, folder] if example.startswith("examples/"):
            shutil.copytree(_made_by(example).name, folder, dirs_exist_ok=True)
        case ["cd", folder]:
            os.chdir(folder)
        case ["cp", source, target]:
            shutil.copy(min(Path().glob(source)), target)
        case settings if all("=" in word for word in settings):
            os.environ.update(word.split("=", 1) for word in settings)
    return ""


def excerpt(output: str, show: str | None) -> str:
    """The paragraphs with these numbers, and a mark wherever others are left out."""
    paragraphs = output.strip("\n").split("\n\n") if output else []
    wanted = {int(n) for n in show.split(",")} if show else range(1, len(paragraphs) + 1)
    kept: list[str] = []
    for number, paragraph in enumerate(paragraphs, 1):
        if number in wanted or not (kept and kept[-1].endswith(LEFT_OUT)):
            kept.append(paragraph if number in wanted else LEFT_OUT)
    return "".join(line.rstrip() + "\n" for line in "\n\n".join(kept).splitlines())


def without(output: str, status: str) -> str:
    """Each run of checks that have this status becomes one mark."""
    head, gap, rest = output.partition("\n\n")
    return head + gap + re.sub(rf"(?m)(^{status} .*\n( .*\n)*)+", LEFT_OUT + "\n", rest)


def _transcript(block: Block) -> str:
    parts = []
    for typed, words in block.commands():
        output = _command(words, block)
        if status := block.marks.get("without"):
            output = without(output, status)
        parts += [typed, "\n", excerpt(output, block.marks.get("show"))]
    return "".join(parts)


def transcripts(page: Path, folder: Path) -> Iterator[tuple[Block, str]]:
    """Runs the page among the sample files, and gives each `console` block with its true text."""
    names: dict[str, object] = {}
    shutil.copytree(_made_by("examples/sample_files.py").name, folder, dirs_exist_ok=True)
    with chdir(folder), patch.dict(os.environ, _ENVIRONMENT):
        for block in blocks(page):
            if "parse-only" in block.marks:
                continue
            if name := block.marks.get("file"):
                Path(name).write_text(block.text, "utf-8")
            elif block.language == "python":
                exec(compile("\n" * block.first_line + block.text, page, "exec"), names)
            elif block.language == "console":
                yield block, _transcript(block)
            else:
                _transcript(block)


def refreshed(page: Path, folder: Path) -> str:
    """The page with the output that its commands really give."""
    lines = page.read_text("utf-8").splitlines(keepends=True)
    for block, text in reversed(list(transcripts(page, folder))):
        lines[block.first_line : block.first_line + block.text.count("\n")] = [text]
    return "".join(lines)
