"""What a registration was asked for, as its record will say."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from varimg import threads
from varimg.io.output import paths_among


@dataclass(frozen=True)
class Job:
    """What was asked for. Make it with `Job.begin`, before reading the inputs."""

    command: str
    inputs: dict[str, str]
    files: tuple[Path, ...]
    settings: dict[str, Any]
    threads: int
    began: float

    @classmethod
    def begin(
        cls, command: str, inputs: Mapping[str, object], settings: Mapping[str, Any]
    ) -> "Job":
        """`inputs` are by role, as the user gave them; None where not. Call it inside `using`."""
        given = {role: source for role, source in inputs.items() if source is not None}
        names = {role: str((*paths_among([s]), "(in memory)")[0]) for role, s in given.items()}
        files = paths_among(given.values())
        return cls(command, names, files, dict(settings), threads.count(), time.perf_counter())
