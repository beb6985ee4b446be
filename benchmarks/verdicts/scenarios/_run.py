"""What a scenario makes, and how it is named."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from zlib import crc32

import numpy as np
import polars as pl

from ..signals import Rng
from ..truth import Finding, Truth


@dataclass(frozen=True)
class Run:
    log: pl.DataFrame
    arguments: Mapping[str, object]  # of the judging function, besides the log
    findings: Iterable[Finding]
    parameters: tuple[object, ...]
    figures: Mapping[str, float] = field(default_factory=dict)  # the true values

    @property
    def truth(self) -> Truth:
        return Truth(tuple(self.findings))


@dataclass(frozen=True)
class Scenario:
    command: str  # with the product, where it has one
    story: str
    build: Callable[[Rng], Run]
    weight: int  # its share of the runs

    @property
    def name(self) -> str:
        return f"{self.command}/{self.story}"

    @property
    def function(self) -> str:
        return self.command.partition(":")[0].replace("-", "_")

    def make(self, seed: int) -> Run:
        return self.build(np.random.default_rng([crc32(self.name.encode()), seed]))


def family(command: str, build: Callable[..., Run], **weights: int) -> list[Scenario]:
    """One scenario for each story that `build(story, rng)` can tell."""
    stories = {name.replace("_", "-"): weight for name, weight in weights.items()}
    return [Scenario(command, story, partial(build, story), n) for story, n in stories.items()]
