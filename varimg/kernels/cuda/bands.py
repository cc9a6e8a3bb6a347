"""Bands along several axes in turn. They are most of a registration's launches.

Each pass reads what the one before it has just made, so the whole series is checked only once.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from varimg.kernels.cuda.launcher import checked, form_of
from varimg.kernels.cuda.source import BLOCK

Steps = tuple[tuple[int, Any], ...]  # an axis and its `separable.Band`


def apply(cupy: Any, volume: Any, steps: Steps, add_to: Any = None) -> Any:
    """As `separable.apply`, for a `volume` on the current device."""
    forms = form_of(volume), None if add_to is None else form_of(add_to)
    for function, grid, band, shape, rest in passes(
        cupy, cupy.cuda.runtime.getDevice(), steps, *forms
    ):
        out = add_to if shape is None else cupy.empty(shape, np.float32)
        if out is volume:
            raise TypeError("band: out overlaps source")
        function(grid, (BLOCK,), (volume, *band, out, *rest))
        volume = out
    return volume


@lru_cache(maxsize=256)
def passes(cupy: Any, device: int, steps: Steps, source: Any, add_to: Any) -> list[tuple[Any, ...]]:
    """Each one's function, grid, band on the device, new array's shape, and last arguments."""
    found: list[tuple[Any, ...]] = []
    for axis, band in steps:
        before, (length, *after) = source[3][:axis], source[3][axis:]
        shape = (*before, len(band.first), *after)
        adds = add_to is not None and len(found) == len(steps) - 1
        out = add_to if adds else (device, np.dtype(np.float32), True, shape)
        if out[3] != shape:
            raise TypeError(f"band: out has shape {out[3]}, not {shape}")
        there = cupy.asarray(band.first), cupy.asarray(np.ascontiguousarray(band.weights))
        lines = (
            (*form[:3], (math.prod(before), rows, math.prod(after)))
            for form, rows in ((source, length), (out, len(band.first)))
        )
        call = checked(cupy, device, "band", (next(lines), *map(form_of, there), next(lines)))
        rest = np.bool_(adds), *call.lengths
        found.append((call.function, (call.blocks,), there, None if adds else shape, rest))
        source = out
    return found
