"""`regelwerk inspect`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from regelwerk.catalog import reading
from regelwerk.catalog.declaring.command import Call, command
from regelwerk.catalog.declaring.parameter import Ask
from regelwerk.language import say
from regelwerk.results import Result


@command(
    "inspect",
    title=say("What a file holds"),
    summary=say("Show a file's layout, signals and faults, and the commands that fit it."),
    example="export.csv --column actual_mw=Plant_P --save plant.toml",
    reading=reading.recording,
    has_rules=False,
)
def inspect(
    call: Call,
    /,
    files: Annotated[
        Sequence[Path],
        Ask(say("Export"), say("Files or folders."), is_argument=True, is_evidence=True),
    ],
    save: Annotated[
        Path | None,
        Ask(
            say("Mapping to write"),
            say("The columns found and the options given, for the next export."),
            shown_as="MAPPING.toml",
            writes="mapping.toml",
        ),
    ] = None,
) -> Result:
    from regelwerk.catalog import inspecting

    return inspecting.inspect(files, options=call.options, save=save, progress=call.progress)
