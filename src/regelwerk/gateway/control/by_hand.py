"""What a person has set: a manual set point (DE-PQ §3.2.1), and the unit under test.

It lies in a file beside the configuration, so it outlasts a restart and needs no open port.
"""

import json
import math
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from regelwerk.results import InputError
from regelwerk.results.output import replacing


@dataclass(frozen=True)
class ByHand:
    afrr_mw: float | None = None
    mfrr_mw: float | None = None
    under_test: str | None = None


def file_of(config: Path) -> Path:
    return config.with_suffix(".manual.json")


def read(path: Path) -> ByHand:
    try:
        found = ByHand(**json.loads(path.read_bytes()))
        for mw in (found.afrr_mw, found.mfrr_mw):
            if mw is not None and (isinstance(mw, bool) or not math.isfinite(mw)):
                raise ValueError("a set point is no finite number")
        if not isinstance(found.under_test, str | None):
            raise ValueError("under_test is no name")
    except FileNotFoundError:
        return ByHand()
    except (OSError, ValueError, TypeError, OverflowError) as error:
        raise InputError(
            f"it cannot be read: {error}. Deleting it ends every manual setting", str(path)
        ) from None
    return found


def change(path: Path, **settings: Any) -> ByHand:
    changed = replace(read(path), **settings)
    with replacing(path) as draft:
        draft.write_text(json.dumps(asdict(changed)), "utf-8")
    return changed
