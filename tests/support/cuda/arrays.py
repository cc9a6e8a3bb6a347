"""A stand-in for CuPy's array: it computes by NumPy, but never passes for a host array.

It is stricter than CuPy in that NumPy's functions refuse it too.
"""

import threading
import weakref
from types import SimpleNamespace

import numpy as np

METHODS = (
    "all any argmax astype clip conj copy cumsum diagonal max mean min ravel reshape sum take "
    "transpose view"
)
SPECIAL = "abs neg invert lt le gt ge eq ne getitem setitem"
ARITHMETIC = "add sub mul truediv floordiv mod pow matmul and or"


class OutOfMemoryError(MemoryError):
    def __init__(self, size, total):
        super().__init__(
            f"Out of memory allocating {size:,} bytes (allocated so far: {total:,} bytes)."
        )


class Ledger:
    """What the pretended devices hold, what crosses to and from them, and what was called."""

    def __init__(self, capacity=8 * 10**9):
        self.capacity, self.held, self.peak = capacity, 0, 0
        self.uploads, self.downloads = [], []  # the numbers of values in each
        self.launched, self.launches = set(), 0
        self.calls = set()  # (name, positional arguments, keywords)
        self._buffers, self._thread = set(), threading.local()

    @property
    def device(self):
        """As in CUDA, each thread has its own current device, at first 0."""
        return getattr(self._thread, "device", 0)

    @device.setter
    def device(self, index):
        self._thread.device = index

    def hold(self, values):
        while isinstance(values.base, np.ndarray):
            values = values.base
        if id(values) not in self._buffers:
            if self.held + values.nbytes > self.capacity:
                raise OutOfMemoryError(values.nbytes, self.held)
            self._buffers.add(id(values))
            self.held += values.nbytes
            self.peak = max(self.peak, self.held)
            weakref.finalize(values, self._release, id(values), values.nbytes)

    def _release(self, key, size):
        self._buffers.discard(key)
        self.held -= size

    def call(self, name, function, arguments, options):
        self.calls.add((name, len(arguments), tuple(options)))
        options = {key: self.opened(value) for key, value in options.items()}
        return self.closed(function(*self.opened(arguments), **options))

    def run(self, kernel):
        self.launches += 1
        kernel()

    def fetch(self, array):
        self.downloads.append(array.size)
        return array._values.copy()

    def opened(self, value):
        if isinstance(value, DeviceArray):
            if value.device.id != self.device:
                raise ValueError(f"an array of device {value.device.id} is used on {self.device}")
            return value._values
        if isinstance(value, np.ndarray):
            raise TypeError("a host array is mixed with device arrays")
        return type(value)(map(self.opened, value)) if type(value) in (tuple, list) else value

    def closed(self, value):
        """A reduction gives an array of no axes, as in CuPy, and not a number."""
        if isinstance(value, np.ndarray | np.generic):
            return DeviceArray(np.asarray(value), self)
        return tuple(map(self.closed, value)) if isinstance(value, tuple) else value


class DeviceArray:
    __array_ufunc__ = None
    __hash__ = None

    def __init__(self, values, ledger):
        ledger.hold(values)
        self._values, self._ledger = values, ledger
        self.shape, self.ndim, self.size = values.shape, values.ndim, values.size
        self.dtype, self.nbytes = values.dtype, values.nbytes
        self.flags = SimpleNamespace(c_contiguous=values.flags.c_contiguous)
        self.data = SimpleNamespace(ptr=values.ctypes.data)
        self.device = SimpleNamespace(id=ledger.device)

    def __array__(self, *arguments, **options):
        raise TypeError("Implicit conversion to a NumPy array is not allowed.")

    def __array_function__(self, *arguments):
        return NotImplemented

    def __len__(self):
        return self.shape[0]

    def __iter__(self):
        return (self[k] for k in range(len(self)))

    @property
    def T(self):
        return self.transpose()

    def _fetched(self):
        return self._ledger.fetch(self)

    def __float__(self):
        return float(self._fetched())

    def __int__(self):
        return int(self._fetched())

    def __bool__(self):
        return bool(self._fetched())


def _method(name, function):
    def method(self, *arguments, **options):
        return self._ledger.call(f"ndarray.{name}", function, (self, *arguments), options)

    setattr(DeviceArray, name, method)


for _name in METHODS.split():
    _method(_name, getattr(np.ndarray, _name))
for _name in SPECIAL.split():
    _method(f"__{_name}__", getattr(np.ndarray, f"__{_name}__"))
for _name in ARITHMETIC.split():
    for _form in ("", "r", "i"):
        _method(f"__{_form}{_name}__", getattr(np.ndarray, f"__{_form}{_name}__"))
del DeviceArray.__imatmul__  # CuPy has none
