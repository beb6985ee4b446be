"""Documents on disk: one as a file, several in a folder, and all of them or none."""

import hashlib
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path

from regelwerk.language import foreign, joined, say
from regelwerk.language.options import option
from regelwerk.market.entsoe.schema._model import Document
from regelwerk.market.entsoe.schema._xml import MOST_BYTES, parse, serialise
from regelwerk.market.sheets import folded
from regelwerk.results import Input, InputError
from regelwerk.results.output import check_target, make_folder, replacing
from regelwerk.tables.fields import FilePath, ReadLog, quoted
from regelwerk.tables.sources.files import shown


def content_of_file(file: FilePath, log: ReadLog) -> bytes:
    path = Path(file)
    try:
        with path.open("rb") as stream:
            content = stream.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(
            say("cannot be read: {strerror}", strerror=foreign(error)), shown(path)
        ) from None
    log.inputs.append(Input(shown(path.name), hashlib.sha256(content).hexdigest()))
    return content


def load(file: FilePath, log: ReadLog) -> Document:
    return parse(content_of_file(file, log), shown(Path(file)))


def check_xml_targets(*paths: FilePath | None) -> None:
    for path in filter(None, paths):
        check_target(Path(path), (".xml",))


def is_folder(out: FilePath) -> bool:
    return Path(out).is_dir() or not Path(out).suffix


def placed(
    documents: Mapping[str, Document], out: FilePath, is_daily: bool
) -> dict[Path, Document]:
    """`documents` go by the stems of their files' names. `is_daily` if --day can choose one."""
    if is_folder(out):
        return {Path(out, f"{stem}.xml"): document for stem, document in documents.items()}
    check_xml_targets(out)
    if len(documents) > 1:
        count = len(documents)
        cause = (
            say(
                "there are {count:,} documents; name a folder, or choose one with {day}",
                count=count,
                day=option("day"),
            )
            if is_daily
            else say("there are {count:,} documents; name a folder", count=count)
        )
        raise InputError(cause, shown(Path(out)))
    return dict.fromkeys([Path(out)], *documents.values())


def save(documents: Mapping[Path, Document]) -> None:
    contents = {path: serialise(document) for path, document in documents.items()}
    for folder in {path.parent for path in contents}:
        make_folder(folder)
    check_xml_targets(*contents)
    with ExitStack() as drafts:
        for path, content in contents.items():
            drafts.enter_context(replacing(path)).write_bytes(content)


def chosen_provider(names: Iterable[str], wanted: str | None, file: str) -> str:
    """What is meant for one provider must not reach another."""
    known = sorted(set(names))
    fitting = [name for name in known if wanted is None or folded(name) == folded(wanted)]
    if len(fitting) == 1:
        return fitting[0]
    if not known:
        raise InputError(say("the table has no rows"), file)
    listed = joined([*map(quoted, known[:10]), *(["..."] if known[10:] else [])])
    raise InputError(
        say("choose one of {listed} with {provider}", listed=listed, provider=option("provider")),
        file,
    )
