"""How much memory a step takes at its peak, from the headers of its inputs."""

import math
import warnings
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, cast

import nibabel as nib

from varimg.errors import InputError
from varimg.extract.reduction import MOST_VOXELS
from varimg.io.images import read_image

_BASE = 0.5  # GB: Python, the libraries, and the compiler on a first run
# Bytes for each voxel of the largest grid, and for each value of a scan; Apply's by its kind.
_BYTES = {
    "Register": (150, 0),
    "RegisterPeaks": (750, 0),
    "Correct": (600, 0),
    "Peaks": (100, 10),
    "Tensors": (100, 10),
    "StepOfTemplate": (60, 0),  # for an average. Its registration comes as further evidence.
    "image": (40, 0),
    "label": (40, 0),
    "tensor-ants": (150, 0),
}
_BESIDE_WORKING_COPIES = 16  # bytes for each voxel of a large pair: as read, and as it is warped
# Further evidence on a grid is allowed what it would take as a registration of its own.
_FURTHER = {"images": (150, 0), "labels": (150, 0), "fibres": (750, 10)}

Further = Sequence[tuple[str, list[Path]]]  # each item's kind, and the files that have its grids


def memory_gb(interface: Any, images: list[Path], further: Further = ()) -> float:
    """`images` are the files whose grids the step works on. Each of `further` adds its own."""
    own = _BYTES[getattr(interface.inputs, "kind", type(interface).__name__)]
    needed = _needed(images, *own)
    if type(interface).__name__ == "Register" and not interface.inputs.working_voxel:
        working = own[0] * MOST_VOXELS[interface.inputs.quality or "default"]
        needed = min(needed, working + _needed(images, _BESIDE_WORKING_COPIES, 0))
    needed += sum(_needed(files, *_FURTHER[kind]) for kind, files in further if kind in _FURTHER)
    return round(_BASE + needed / 2**30, 2)


def _needed(images: list[Path], for_voxel: int, for_value: int) -> int:
    shapes = [tuple(map(int, _shape(path))) for path in images]
    return max(for_voxel * math.prod(s[:3]) + for_value * math.prod(s) for s in shapes)


def _shape(path: Path) -> tuple[int, ...]:
    """Empty for a file that cannot be read: its step will say why."""
    with warnings.catch_warnings(action="ignore"):
        with suppress(Exception):
            return cast(Any, nib.load(path)).shape
        with suppress(InputError):
            return read_image(path).grid.shape
    return ()
