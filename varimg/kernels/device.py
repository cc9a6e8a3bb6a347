"""Where an array lives, and how a hot loop is run there.

Code that may run on any device asks here instead of assuming NumPy.
"""

import importlib
import math
import sys
import weakref
from collections.abc import Callable
from dataclasses import fields, is_dataclass, replace
from functools import cache, wraps
from itertools import pairwise
from types import ModuleType
from typing import Any, ParamSpec, TypeVar, cast

import numpy as np

from varimg import threads
from varimg.grid import Array

BLOCK = 8192  # particles that a thread takes at a time, at least. Waking it costs half as much.
PARTS = 24  # of a long loop. Between two parts, a thread may have to wait for the GIL.
_LOOP_MODULES = ("separable", "lattice", "costs", "blocks", "signal", "cubic", "edges")
_copies: dict[tuple[int, ModuleType, int], Array] = {}  # by the host array's id, and the device

Value = TypeVar("Value")
Arguments = ParamSpec("Arguments")


def array_module(array: Array) -> ModuleType:
    """The NumPy-like module that made `array`."""
    if type(array) is np.ndarray or not (cupy := sys.modules.get("cupy")):
        return np
    return cupy if isinstance(array, getattr(cupy, "ndarray", ())) else np


def to_host(array: Array) -> Array:
    """`array` as a NumPy array."""
    xp = array_module(array)
    return np.asarray(array) if xp is np else xp.asnumpy(array)


def beside(other: Array, constant: Array) -> Array:
    """A host array that never changes, on the device of `other`. It is copied there only once."""
    xp = array_module(other)
    if xp is np:
        return constant
    key = id(constant), xp, cast(Any, other).device.id
    if key not in _copies:
        _copies[key] = xp.asarray(np.ascontiguousarray(constant))
        weakref.finalize(constant, _copies.pop, key, None)
    return _copies[key]


def moved(array: Array, xp: Any) -> Array:
    """`array` on the device of the module `xp`. It is copied only if it is elsewhere."""
    if array_module(array) is xp:
        return array
    return to_host(array) if xp is np else xp.asarray(np.ascontiguousarray(array))


def uploaded(value: Value, xp: Any) -> Value:
    """A dataclass with its data, which is float32, on a device. Its float64 matrices stay here.

    What is there already is not copied. For NumPy, whatever is on a GPU is fetched back.
    """
    if "cupy" not in sys.modules:
        return value
    if is_dataclass(value) and not isinstance(value, type):
        parts = ((f.name, getattr(value, f.name)) for f in fields(value))
        changed = {name: new for name, old in parts if (new := uploaded(old, xp)) is not old}
        return replace(value, **changed) if changed else value
    array = cast(Array, value)
    is_data = isinstance(value, np.ndarray) and value.dtype == np.float32
    return cast(Value, moved(array, xp)) if is_data or array_module(array) is not np else value


def takes_device_arrays(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """Let a public function be given CuPy arrays, alone or in pairs and lists."""

    def fetched(value: Any) -> Any:
        if type(value) in (tuple, list) and "cupy" in sys.modules:
            return type(value)(map(fetched, value))
        return value if array_module(value) is np else to_host(value)

    @wraps(function)
    def call(*arguments: Any, **options: Any) -> Value:
        return function(*map(fetched, arguments), **{k: fetched(v) for k, v in options.items()})

    return cast(Callable[Arguments, Value], call)


def on_gpu(name: str, *arguments: Any) -> float:
    """Run the CUDA twin of a loop, on the device of its first argument."""
    from varimg.kernels.cuda.launcher import launch

    return launch(array_module(arguments[0]), name, *arguments)


@cache
def _loop(name: str) -> Callable[..., Any]:
    modules = (importlib.import_module(f"varimg.kernels.cpu.{m}") for m in _LOOP_MODULES)
    return next(getattr(module, name) for module in modules if hasattr(module, name))


def over_particles(name: str, count: int, *arguments: Any, size: int = 4) -> float:
    """Run a loop over `count` items of `size` floats each, and add up what it returns."""
    if array_module(arguments[0]) is not np:
        return on_gpu(name, *arguments)
    loop = _loop(name)
    shares = min(max(count * size // (4 * BLOCK), 1), PARTS)
    parts = threads.blocks(count, max(math.ceil(count / shares / 16), 1) * 16)
    return math.fsum(threads.each(lambda s: loop(*arguments, s.start, s.stop) or 0.0, parts))


def blockwise(function: Callable[..., Array], *arrays: Array) -> Array:
    """`function` of arrays with a row for each particle, in blocks that stay in the cache.

    A GPU takes them all at once.
    """
    parts = threads.blocks(len(arrays[0]), 4 * BLOCK)
    if array_module(arrays[0]) is not np or len(parts) < 2:
        return function(*arrays)
    return np.concatenate(threads.each(lambda part: function(*(a[part] for a in arrays)), parts))


def at_once(name: str, count: int, *arguments: Any) -> float:
    """As `over_particles`, on the calling thread alone."""
    if array_module(arguments[0]) is not np:
        return on_gpu(name, *arguments)
    return _loop(name)(*arguments, 0, count)


def over_planes(name: str, field: Array, place: Array, points: Array, *arguments: Any) -> None:
    """Run a loop that adds to `field`, each thread on planes that hold its share of the points."""
    if array_module(field) is not np:
        on_gpu(name, field, place, points, *arguments)
        return
    loop = _loop(name)
    parts = min(threads.count(), max(len(points) // BLOCK, 1))
    cuts = [0, len(field)]
    if parts > 1:
        sample = np.sort(np.nan_to_num(points[:: len(points) // 509, 0] * place[3] + place[0]))
        inner = sample[len(sample) * np.arange(1, parts) // parts].clip(0, len(field))
        cuts = sorted({*cuts, *map(round, inner.tolist())})
    threads.each(lambda planes: loop(field, place, points, *arguments, *planes), pairwise(cuts))
