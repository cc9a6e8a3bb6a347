"""Where an array lives, and how a hot loop is run there.

Code that may run on any device asks here instead of assuming NumPy.
"""

import importlib
import math
from collections.abc import Callable
from functools import cache
from itertools import pairwise
from types import ModuleType
from typing import Any

import numpy as np

from varimg import threads
from varimg.grid import Array

BLOCK = 16384  # particles that a thread takes at a time
_LOOP_MODULES = ("separable", "lattice", "costs")


def array_module(array: Array) -> ModuleType:
    """The NumPy-like module that made `array`."""
    return np


def to_host(array: Array) -> Array:
    """`array` as a NumPy array."""
    return np.asarray(array)


@cache
def _loop(name: str) -> Callable[..., Any]:
    modules = (importlib.import_module(f"varimg.kernels.cpu.{m}") for m in _LOOP_MODULES)
    return next(getattr(module, name) for module in modules if hasattr(module, name))


def over_particles(name: str, count: int, *arguments: Any, size: int = 4) -> float:
    """Run a loop over `count` items of `size` floats each, and add up what it returns."""
    loop = _loop(name)
    parts = threads.blocks(count, max(BLOCK // size, 32) * 4 // 128 * 128)
    return math.fsum(threads.each(lambda s: loop(*arguments, s.start, s.stop) or 0.0, parts))


def over_planes(name: str, field: Array, place: Array, points: Array, *arguments: Any) -> None:
    """Run a loop that adds to `field`, each thread on planes that hold its share of the points."""
    loop = _loop(name)
    parts = min(threads.count(), len(points) // BLOCK + 1)
    cuts = [0, len(field)]
    if parts > 1:
        sample = np.sort(np.nan_to_num(points[:: len(points) // 509, 0] * place[3] + place[0]))
        inner = sample[len(sample) * np.arange(1, parts) // parts].clip(0, len(field))
        cuts = sorted({*cuts, *map(round, inner.tolist())})
    threads.each(lambda planes: loop(field, place, points, *arguments, *planes), pairwise(cuts))
