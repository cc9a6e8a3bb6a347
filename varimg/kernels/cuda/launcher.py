"""Launch a kernel, after holding its arguments to its signature.

CuPy passes a bare address, whatever an array's type, strides or shape. A kernel would then read
the wrong numbers, or write beyond the end, in silence.
"""

import math
from functools import cache
from typing import Any

import numpy as np

from varimg.kernels.cuda import source
from varimg.kernels.cuda.source import BLOCK, SIZES, Kernel, Parameter

_TYPES = {"float": np.float32, "double": np.float64, "Index": np.int64, "bool": np.bool_}
_FLOATS_IN = {"Quad": 4, "Jet": 16}


@cache
def _module(cupy: Any, file: str, real: str) -> Any:
    return cupy.RawModule(code=source.code(file, real), options=source.OPTIONS)


@cache
def _function(cupy: Any, device: int, name: str, real: str) -> Any:
    return _module(cupy, source.kernels()[name].file, real).get_function(name)


def launch(cupy: Any, name: str, *arguments: Any) -> float:
    """Run a kernel on the current device. Return its sum, or 0 without waiting if it has none."""
    kernel, device = source.kernels()[name], cupy.cuda.runtime.getDevice()
    real = kernel.reals[-1] if arguments[0].dtype == np.float64 else "float"
    rest = kernel.parameters[len(arguments) :]
    wanted = sum(p.kind != "Sums" and not p.name.isupper() for p in kernel.parameters)
    if len(arguments) != wanted:
        raise TypeError(f"{name} takes {wanted} arguments, not {len(arguments)}")
    lengths = dict(SIZES)
    values, arrays = [], []
    for parameter, value in zip(kernel.parameters, arguments, strict=False):
        if parameter.kind in ("In", "Out"):
            fault = _fault(cupy, device, parameter, value, real, lengths)
            if fault:
                raise TypeError(f"{name}: {parameter.name} {fault}")
            arrays.append((parameter, value))
            values.append(value)
        else:
            values.append(_by_value(kernel, parameter, value))
    _check_together(kernel, arrays, lengths)

    blocks = -(-math.prod(lengths[length] for length in kernel.items) // BLOCK)
    if not blocks:  # CUDA refuses an empty grid
        return 0.0
    sums = cupy.empty(blocks, np.float64) if rest[0].kind == "Sums" else None
    values += [sums if p.kind == "Sums" else np.int64(lengths[p.name]) for p in rest]
    _function(cupy, device, name, real)((blocks,), (BLOCK,), tuple(values))
    return 0.0 if sums is None else float(sums.sum())


def _fault(
    cupy: Any, device: int, parameter: Parameter, array: Any, real: str, lengths: dict[str, int]
) -> str:
    """What is wrong with an array, if anything. Its named lengths are added to `lengths`."""
    if not isinstance(array, cupy.ndarray) or array.device.id != device:
        return f"is not on cuda:{device}"
    dtype = _TYPES.get(real if parameter.of == "Real" else parameter.of, np.float32)
    if array.dtype != dtype:
        return f"is {array.dtype}, not {np.dtype(dtype)}"
    if not array.flags.c_contiguous:
        return "is not contiguous"
    if parameter.of in _FLOATS_IN and array.data.ptr % 16:
        return "is not aligned to 16 bytes"
    expected = tuple(
        int(length) if length.isdigit() else lengths.setdefault(length, found)
        for length, found in zip(parameter.shape, array.shape, strict=False)
    )
    if array.ndim != len(parameter.shape) or array.shape != expected:
        return f"has shape {array.shape}, not ({', '.join(parameter.shape)}) with {lengths}"
    return ""


def _by_value(kernel: Kernel, parameter: Parameter, value: Any) -> Any:
    if parameter.kind in _TYPES:
        return _TYPES[parameter.kind](value)
    count = _FLOATS_IN.get(parameter.kind) or int(parameter.of)
    if not (isinstance(value, np.ndarray) and value.dtype == np.float32 and value.size == count):
        raise TypeError(f"{kernel.name}: {parameter.name} is not {count} float32 on the host")
    # CuPy passes a host array of one element by value, so the numbers become one record.
    return value.ravel().view([("at", np.float32, (count,))])


def _check_together(
    kernel: Kernel, arrays: list[tuple[Parameter, Any]], lengths: dict[str, int]
) -> None:
    if "X" in lengths and (min(lengths["X"], lengths["Y"]) < 3 or lengths["Z"] in (0, 2)):
        raise TypeError(f"{kernel.name}: the lattice has fewer than 3 nodes along an axis")
    spans = [(p, a.data.ptr, a.data.ptr + a.nbytes) for p, a in arrays if a.size]
    for written, start, stop in spans:
        for other, low, high in spans if written.kind == "Out" else ():
            if other is not written and start < high and low < stop:
                raise TypeError(f"{kernel.name}: {written.name} overlaps {other.name}")
