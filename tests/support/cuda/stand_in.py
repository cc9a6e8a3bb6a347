"""A stand-in for the `cupy` module, with two devices whose kernels run on the host shim."""

import struct
import sys
from contextlib import contextmanager
from importlib.machinery import ModuleSpec
from types import ModuleType, SimpleNamespace
from unittest import mock

import numpy as np

from tests.support.cuda import host
from tests.support.cuda.arrays import DeviceArray, Ledger, OutOfMemoryError
from varimg.kernels.cuda import driver

FUNCTIONS = (
    "arange argwhere ascontiguousarray concatenate copyto cross einsum eye flatnonzero isfinite "
    "maximum median nonzero ones ones_like pad roll searchsorted sort sqrt stack tile where zeros "
    "zeros_like interp"
)


class CUDARuntimeError(RuntimeError):
    pass


def _poisoned(make):
    """Device memory comes as it was left, so nothing may count on what `empty` holds."""

    def empty(*arguments, **options):
        values = make(*arguments, **options)
        values[...] = np.nan if values.dtype.kind == "f" else 77
        return values

    return empty


def _packed(ledger, argument):
    """The bytes that CuPy hands to a kernel."""
    if isinstance(argument, DeviceArray):
        return struct.pack("P", ledger.opened(argument).ctypes.data)
    if isinstance(argument, np.generic | np.ndarray) and argument.size == 1:
        return argument.tobytes()
    raise TypeError(f"Unsupported type {type(argument)}")


def make_cupy(flags=host.QUICK):
    """Its `ledger` is the one name that CuPy lacks."""
    cupy, ledger = ModuleType("cupy"), Ledger()

    def asarray(values, dtype=None):
        if not isinstance(values, DeviceArray):
            values = DeviceArray(np.array(values, dtype), ledger)
            ledger.uploads.append(values.size)
        return ledger.call("asarray", np.asarray, (values, dtype), {})

    class Device:
        def __init__(self, device):
            self.id = device
            self.mem_info = ledger.capacity - ledger.held, ledger.capacity

        def __enter__(self):
            self._before, ledger.device = ledger.device, self.id

        def __exit__(self, *error):
            ledger.device = self._before

    class RawModule:
        def __init__(self, code, options):
            self._code = code

        def get_function(self, name):
            launch, device = host.launcher(self._code, name, flags), ledger.device

            def kernel(grid, block, args):
                assert ledger.device == device and 0 < grid[0] < 2**31 and 0 < block[0] <= 1024
                ledger.launched.add(name)
                ledger.run(lambda: launch(*grid, *block, [_packed(ledger, a) for a in args]))

            return kernel

    def lifted(name, function):
        return lambda *arguments, **options: ledger.call(name, function, arguments, options)

    properties = {"name": b"Stand-in", "major": 8, "minor": 0, "totalGlobalMem": ledger.capacity}
    runtime = SimpleNamespace(
        CUDARuntimeError=CUDARuntimeError,
        getDevice=lambda: ledger.device,
        getDeviceCount=lambda: 2,
        getDeviceProperties=lambda index: properties,
        runtimeGetVersion=lambda: 12090,
    )
    memory = SimpleNamespace(OutOfMemoryError=OutOfMemoryError)
    vars(cupy).update(
        {name: lifted(name, getattr(np, name)) for name in FUNCTIONS.split()},
        **{name: lifted(name, _poisoned(getattr(np, name))) for name in ("empty", "empty_like")},
        __spec__=ModuleSpec("cupy", None),
        __version__="stand-in",
        ndarray=DeviceArray,
        asarray=asarray,
        asnumpy=DeviceArray._fetched,
        RawModule=RawModule,
        cuda=SimpleNamespace(Device=Device, runtime=runtime, memory=memory),
        get_default_memory_pool=lambda: SimpleNamespace(free_all_blocks=lambda: None),
        ledger=ledger,
    )
    return cupy


@contextmanager
def installed(cupy):
    """Let varimg find `cupy`, and a driver."""
    before = sys.modules.get("cupy")
    sys.modules["cupy"] = cupy
    try:
        with mock.patch.object(driver, "has_driver", return_value=True):
            yield cupy
    finally:
        del sys.modules["cupy"]
        if before:
            sys.modules["cupy"] = before
