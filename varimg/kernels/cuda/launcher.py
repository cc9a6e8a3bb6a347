"""Launch a kernel, after holding its arguments to its signature.

CuPy passes a bare address, whatever an array's type, strides or shape. A kernel would then read
the wrong numbers, or write beyond the end, in silence. An optimiser makes the same few calls
over and over, so all but the addresses is checked only once for each.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import compress
from operator import attrgetter
from typing import Any

import numpy as np

from varimg.kernels.cuda import source
from varimg.kernels.cuda.source import BLOCK, SIZES, Kernel, Parameter

_TYPES = {"float": np.float32, "double": np.float64, "Index": np.int64, "bool": np.bool_}
_FLOATS_IN = {"Quad": 4, "Jet": 16}
form_of = attrgetter("device.id", "dtype", "flags.c_contiguous", "shape")
_start_of = attrgetter("data.ptr")


@cache
def _module(cupy: Any, file: str, real: str) -> Any:
    return cupy.RawModule(code=source.code(file, real), options=source.OPTIONS)


@cache
def _function(cupy: Any, device: int, name: str, real: str) -> Any:
    return _module(cupy, source.kernels()[name].file, real).get_function(name)


@dataclass(frozen=True)
class _Call:
    """A kernel on arrays of given types and shapes. Indices count its arrays."""

    function: Any
    blocks: int
    lengths: tuple[np.int64, ...]
    aligned: tuple[int, ...]  # the arrays that must start at a multiple of 16 bytes
    apart: tuple[tuple[int, int, int, int], ...]  # two that must not overlap, and their sizes


class _Signature:
    """A kernel's parameters, sorted by how their arguments are passed."""

    def __init__(self, kernel: Kernel) -> None:
        self.kernel, self.summed = kernel, any(p.kind == "Sums" for p in kernel.parameters)
        self.given = [p for p in kernel.parameters if p.kind != "Sums" and not p.name.isupper()]
        self.is_array = [p.kind in ("In", "Out") for p in self.given]
        self.arrays = list(compress(self.given, self.is_array))
        self.by_value = [(k, _packer(kernel, p)) for k, p in enumerate(self.given) if not p.shape]


@cache
def _signature(name: str) -> _Signature:
    return _Signature(source.kernels()[name])


def launch(cupy: Any, name: str, *arguments: Any) -> float:
    """Run a kernel on the current device. Return its sum, or 0 without waiting if it has none."""
    signature, values = _signature(name), list(arguments)
    if len(values) != len(signature.given):
        raise TypeError(f"{name} takes {len(signature.given)} arguments, not {len(values)}")
    arrays = list(compress(values, signature.is_array))
    try:
        forms: tuple[Any, ...] = tuple(map(form_of, arrays))
    except AttributeError:
        forms = tuple(form_of(a) if isinstance(a, cupy.ndarray) else None for a in arrays)
    call = checked(cupy, cupy.cuda.runtime.getDevice(), name, forms)
    starts = list(map(_start_of, arrays))
    for k in call.aligned:
        if starts[k] % 16:
            raise TypeError(f"{name}: {signature.arrays[k].name} is not aligned to 16 bytes")
    for k, j, size, other_size in call.apart:
        if -other_size < starts[j] - starts[k] < size:
            first, second = signature.arrays[k].name, signature.arrays[j].name
            raise TypeError(f"{name}: {first} overlaps {second}")
    for k, pack in signature.by_value:
        values[k] = pack(values[k])
    if not call.blocks:  # CUDA refuses an empty grid
        return 0.0
    if signature.summed:
        values.append(cupy.empty(call.blocks, np.float64))
    call.function((call.blocks,), (BLOCK,), (*values, *call.lengths))
    return float(values[-1].sum()) if signature.summed else 0.0


@lru_cache(maxsize=1024)
def checked(cupy: Any, device: int, name: str, forms: tuple[Any, ...]) -> _Call:
    """`forms` are those of `form_of`, and None for what is no device array."""
    kernel, arrays, lengths = _signature(name).kernel, _signature(name).arrays, dict(SIZES)
    real = kernel.reals[-1] if forms[0] and forms[0][1] == np.float64 else "float"
    for parameter, form in zip(arrays, forms, strict=True):
        if fault := _fault(device, parameter, form, real, lengths):
            raise TypeError(f"{name}: {parameter.name} {fault}")
    if "X" in lengths and (min(lengths["X"], lengths["Y"]) < 3 or lengths["Z"] in (0, 2)):
        raise TypeError(f"{name}: the lattice has fewer than 3 nodes along an axis")
    sizes = [dtype.itemsize * math.prod(shape) for _, dtype, _, shape in forms]
    filled = [k for k, size in enumerate(sizes) if size]
    written = [k for k in filled if arrays[k].kind == "Out"]
    return _Call(
        _function(cupy, device, name, real),
        -(-math.prod(lengths[length] for length in kernel.items) // BLOCK),
        tuple(np.int64(lengths[p.name]) for p in kernel.parameters if p.name.isupper()),
        tuple(k for k in filled if arrays[k].of in _FLOATS_IN),
        tuple((k, j, sizes[k], sizes[j]) for k in written for j in filled if j != k),
    )


def _fault(device: int, parameter: Parameter, form: Any, real: str, lengths: dict[str, int]) -> str:
    """What is wrong with an array, if anything. Its named lengths are added to `lengths`."""
    if not form or form[0] != device:
        return f"is not on cuda:{device}"
    _, dtype, contiguous, shape = form
    wanted = _TYPES.get(real if parameter.of == "Real" else parameter.of, np.float32)
    if dtype != wanted:
        return f"is {dtype}, not {np.dtype(wanted)}"
    if not contiguous:
        return "is not contiguous"
    expected = tuple(
        int(length) if length.isdigit() else lengths.setdefault(length, found)
        for length, found in zip(parameter.shape, shape, strict=False)
    )
    if len(shape) != len(parameter.shape) or shape != expected:
        return f"has shape {shape}, not ({', '.join(parameter.shape)}) with {lengths}"
    return ""


def _packer(kernel: Kernel, parameter: Parameter) -> Callable[[Any], Any]:
    """The function that makes an argument what CuPy passes by value."""
    if parameter.kind in _TYPES:
        return _TYPES[parameter.kind]
    count = _FLOATS_IN.get(parameter.kind) or int(parameter.of)
    # CuPy passes a host array of one element by value, so the numbers become one record.
    record = np.dtype([("at", np.float32, (count,))])

    def pack(value: Any) -> Any:
        if not (
            isinstance(value, np.ndarray) and value.dtype == np.float32 and value.size == count
        ):
            raise TypeError(f"{kernel.name}: {parameter.name} is not {count} float32 on the host")
        return np.frombuffer(value.tobytes(), record)

    return pack
