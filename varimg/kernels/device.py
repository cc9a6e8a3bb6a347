"""Where an array lives. Code that may run on any device asks here instead of assuming NumPy."""

from types import ModuleType

import numpy as np

from varimg.grid import Array


def array_module(array: Array) -> ModuleType:
    """The NumPy-like module that made `array`."""
    return np


def to_host(array: Array) -> Array:
    """`array` as a NumPy array."""
    return np.asarray(array)
