"""What a registration was asked for, and the preamble that every one shares."""

import platform
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from varimg import __version__, threads
from varimg.api.hardware import using
from varimg.evidence_kinds import KEYWORDS, Pair, as_pairs, sources_in
from varimg.io.output import paths_among
from varimg.kernels.cpu.linker import numba_version
from varimg.settings import check_choice
from varimg.shape_settings import SHAPE_FRAMES

_LIBRARIES = ("numpy", "nibabel", "SimpleITK", "dipy", "cupy")


@dataclass(frozen=True)
class Job:
    """`inputs` are names by role, and `further` the pairs of further evidence by kind."""

    command: str
    inputs: dict[str, str]
    further: dict[str, list[Pair]]
    files: tuple[Path, ...]
    settings: dict[str, Any]
    threads: int
    began: float

    def record(self, asked: str, used: str) -> dict[str, Any]:
        """What every record says of its job, given the device that was `asked` for and `used`."""
        return {
            "command": self.command,
            "versions": versions(),
            "inputs": self.inputs,
            "settings": {**self.settings, "threads": self.threads, "device": asked},
            "device": used,
        }


def versions() -> dict[str, str]:
    """Of varimg, of Python, and of the libraries that have been used."""
    loaded = {name: sys.modules[name].__version__ for name in _LIBRARIES if name in sys.modules}
    loaded["numba"] = numba_version()  # which made the loops, perhaps in an earlier run
    return {"varimg": __version__, "python": platform.python_version(), **loaded}


@contextmanager
def running(
    command: str,
    inputs: Mapping[str, object],
    evidence: Mapping[str, object],
    settings: Mapping[str, Any],
    hardware: tuple[int | None, str],
) -> Iterator[Job]:
    """Begin a job on so many threads and a device, before any input is read.

    `inputs` are by role, as the user gave them, and `evidence` by keyword; None where not given.
    """
    if unknown := sorted(evidence.keys() - KEYWORDS):
        function = command.replace("-", "_")
        raise TypeError(f"{function}() got an unexpected keyword argument {unknown[0]!r}")
    if settings.get("frame") is not None:
        check_choice("frame", settings["frame"], SHAPE_FRAMES)
    further = {key.removeprefix("with_"): as_pairs(key, evidence.get(key)) for key in KEYWORDS}
    given = {role: source for role, source in inputs.items() if source is not None}
    names = {role: str((*paths_among([s]), "(in memory)")[0]) for role, s in given.items()}
    sides = [pair[:2] for pairs in further.values() for pair in pairs]
    files = paths_among([*given.values(), *sources_in(sides)])
    with using(*hardware):
        began = time.perf_counter()
        yield Job(command, names, further, files, dict(settings), threads.count(), began)
