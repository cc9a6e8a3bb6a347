"""The subjects and columns of a template, as `survey` found them."""

import hashlib
import json
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from varimg import __version__
from varimg.api.templates import cells
from varimg.api.templates.work import VERSION
from varimg.evidence_kinds import sources_in
from varimg.io.output import paths_among
from varimg.settings import Settings


@dataclass(frozen=True)
class Column:
    """What all its cells have in common. `scans`: all are diffusion scans, of which the peaks are
    found to this `order`. `pixel`: the type of 2D pictures. `flat`: shapes lie in z = 0."""

    name: str
    kind: str
    channels: int = 0
    pixel: str | None = None
    scans: bool = False
    order: int | None = None
    flat: bool = False


@dataclass(frozen=True)
class Subject:
    """A source for each column, or None; and the facts that were `found` in each, or None.

    Every cell has its `kind`, its file's `name`, the `bytes` that its registration needs, a
    `digest` of its content, and `traits` by which an ordinary subject is told. Images and fibres
    also have their `grid` and `ndim`; shapes their `size`, `finest` data width and file's `ending`.
    """

    name: str
    sources: tuple[Any, ...]
    mask: Any
    found: tuple[Any, ...]

    @property
    def needed(self) -> float:
        """Bytes, for its registration."""
        return sum(facts["bytes"] for facts in self.found if facts)

    def files(self) -> tuple[Path, ...]:
        return paths_among(sources_in([*self.sources, self.mask]))


@dataclass(frozen=True)
class Study:
    """The most ordinary subject comes first. The order owes nothing to that of the inputs."""

    columns: tuple[Column, ...]
    subjects: tuple[Subject, ...]
    settings: Settings
    layout: str | None = None
    frame: str | None = None

    @cached_property
    def needed(self) -> float:
        """Bytes, for the registration of the largest subject."""
        return max(subject.needed for subject in self.subjects)

    @cached_property
    def digest(self) -> str:
        """Of all that the result depends on."""
        subjects = [(s.name, [f and f["digest"] for f in s.found]) for s in self.subjects]
        parts = VERSION, __version__, subjects, repr(replace(self, subjects=()))
        return hashlib.sha256(json.dumps(parts).encode()).hexdigest()

    def first_with(self, column: int) -> int:
        """The most ordinary subject that has this column."""
        return next(k for k, subject in enumerate(self.subjects) if subject.found[column])

    def cell(self, index: int, column: int) -> Any:
        subject = self.subjects[index]
        source = subject.sources[column]
        return cells.read_cell(source, subject.name, layout=self.layout, frame=self.frame)

    def facts(self) -> Any:
        """For other processes. Every source must be a file."""
        return json.loads(json.dumps(asdict(self), default=os.fspath))

    @classmethod
    def from_facts(cls, facts: Mapping[str, Any]) -> Self:
        columns = tuple(Column(**column) for column in facts["columns"])
        subjects = tuple(Subject(**subject) for subject in facts["subjects"])
        settings = Settings(**facts["settings"])
        return cls(columns, subjects, settings, facts["layout"], facts["frame"])
