"""Which device does the work. A piece of work asks `attempt`, and takes its data there itself."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from varimg import threads
from varimg.errors import InputError, warn
from varimg.kernels.cuda import driver

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass
class _Choice:
    """What was `asked` for, and the GPU that is in use, if any."""

    asked: str
    cupy: Any = None
    index: int = 0
    used: str = "cpu"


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
    if device == "cpu":
        return _Choice(device)
    try:
        cupy = driver.load_cupy()
        every = range(cupy.cuda.runtime.getDeviceCount())
        index = _first_working(cupy, [int(device[5:])] if ":" in device else every)
    except InputError as error:
        if device != "auto":
            raise
        if not isinstance(error, driver.Absent):
            warn(f"{error} The CPU is used instead.")
        return _Choice(device)
    return _Choice(device, cupy, index, f"cuda:{index}")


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
    """`work(xp)` with the chosen device's array module. It takes and returns host arrays.

    Under 'auto', work that runs out of device memory is done again on the CPU, as is all that
    follows it.
    """
    choice = _current()
    if (cupy := choice.cupy) is None:
        return work(np)
    with cupy.cuda.Device(choice.index):
        try:
            return work(cupy)
        except cupy.cuda.memory.OutOfMemoryError as error:
            message = str(error)
        # Only now are the arrays of the failed work let go.
        message = driver.shortage(cupy, choice.index, message)
    if choice.asked != "auto":
        raise InputError(f"{message} Use a larger GPU, or --device cpu (in Python, device='cpu').")
    warn(f"{message} The CPU takes over.")
    choice.cupy, choice.used = None, f"{choice.used}, then cpu"
    return work(np)


def each(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`threads.each` for work that may use the GPU, which is chosen for this thread alone."""
    if _current().cupy is None:
        return threads.each(function, items)
    return [function(item) for item in items]
