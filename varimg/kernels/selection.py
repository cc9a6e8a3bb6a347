"""Which device does the work. A piece of work asks `attempt`, and takes its data there itself."""

import re
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np

from varimg import threads
from varimg.errors import InputError, warn
from varimg.kernels.cuda import driver

Item = TypeVar("Item")
Result = TypeVar("Result")
Arguments = ParamSpec("Arguments")

# Voxels of a registration that take one core about a second. Importing CuPy, making a context and
# loading cuBLAS and the kernels is assumed to take as long; only a GPU could tell.
WORTH_A_GPU = 2_000_000


@dataclass
class _Choice:
    """What was `asked` for, and the GPU that is in use, if any.

    'auto' is `open` until a GPU has been looked for, and `small` once its job is known to be.
    """

    asked: str
    cupy: Any = None
    index: int = 0
    used: str = "cpu"
    open: bool = False
    small: bool = False
    attempting: bool = False

    def start(self) -> None:
        """Find a GPU that works. Only under 'auto' is it no error if there is none."""
        self.open = False
        try:
            cupy = driver.load_cupy()
            every = range(cupy.cuda.runtime.getDeviceCount())
            index = _first_working(cupy, [int(self.asked[5:])] if ":" in self.asked else every)
        except InputError as error:
            if self.asked != "auto":
                raise
            if not isinstance(error, driver.Absent):
                warn(f"{error} The CPU is used instead.")
        else:
            self.cupy, self.index, self.used = cupy, index, f"cuda:{index}"

    def gpu(self) -> Any:
        """CuPy, if it is to be used. Work of no stated size takes it only if it is loaded."""
        if self.open and not self.small and sys.modules.get("cupy"):
            self.start()
        return self.cupy


_choice: ContextVar[_Choice | None] = ContextVar("device", default=None)


def _current() -> _Choice:
    return _choice.get() or _Choice("cpu")


def asked() -> str:
    return _current().asked


def used() -> str:
    """'cpu', 'cuda:N', or 'cuda:N, then cpu' once its memory has run out."""
    return _current().used


@contextmanager
def choose(device: str | None) -> Iterator[None]:
    """Use 'auto', 'cpu', 'cuda' or 'cuda:N' inside the block (None: as outside it)."""
    token = _choice.set(_current() if device is None else _select(device))
    try:
        yield
    finally:
        _choice.reset(token)


def _select(device: str) -> _Choice:
    if not (isinstance(device, str) and re.fullmatch("auto|cpu|cuda(:[0-9]{1,4})?", device)):
        raise InputError(f"device must be auto, cpu, cuda or cuda:N, not {device!r}.")
    choice = _Choice(device, open=device == "auto")
    if device.startswith("cuda"):
        choice.start()
    return choice


def expect(voxels: float) -> None:
    """Say that work is coming, as much as registering two images of so many `voxels` is.

    Under 'auto' CUDA is started if that pays. Otherwise CuPy is not even imported.
    """
    if (choice := _current()).open:
        choice.small = voxels < WORTH_A_GPU
        if not choice.small:
            choice.start()


def _first_working(cupy: Any, indices: Iterable[int]) -> int:
    faults = []
    for index in indices:
        try:
            driver.probe(cupy, index)
        except InputError as fault:
            faults.append(fault)
        else:
            return index
    raise faults[0]


def attempt(work: Callable[[Any], Result]) -> Result:
    """`work(xp)` with the chosen device's array module. It takes its data there by `uploaded`.

    Under 'auto', work that runs out of device memory is done again on the CPU, as is all that
    follows it. Of attempts within each other, the outermost is the one that is done again.
    """
    choice = _current()
    if (cupy := choice.gpu()) is None or choice.attempting:
        return work(cupy or np)
    with cupy.cuda.Device(choice.index):
        try:
            choice.attempting = True
            return work(cupy)
        except cupy.cuda.memory.OutOfMemoryError as error:
            message = str(error)
        finally:
            choice.attempting = False
        # Only now are the arrays of the failed work let go.
        message = driver.shortage(cupy, choice.index, message)
    if choice.asked != "auto":
        raise InputError(f"{message} Use a larger GPU, or --device cpu (in Python, device='cpu').")
    warn(f"{message} The CPU takes over.")
    choice.cupy, choice.used = None, f"{choice.used}, then cpu"
    return work(np)


def attempted(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Make each call of a function an `attempt`, in which it may ask for the `module`."""

    @wraps(function)
    def call(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        return attempt(lambda xp: function(*arguments, **options))

    return call


def module() -> Any:
    """The array module of the attempt that is under way, and NumPy outside any."""
    choice = _current()
    return choice.cupy if choice.attempting else np


def each(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`threads.each` for work that may use the GPU, which is chosen for this thread alone."""
    if _current().gpu() is None:
        return threads.each(function, items)
    return [function(item) for item in items]
