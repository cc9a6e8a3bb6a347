"""Small shapes, and every case of the method."""

import itertools

import numpy as np

from varimg import Varifold
from varimg.shape_settings import ACTIONS
from varimg.shooting.transport import TRANSPORTS

CASES = list(itertools.product((2, 3), TRANSPORTS, ACTIONS))


def scattered(ndim, transport="tangent", action="normalized", *, seed=0, count=7):
    rng = np.random.default_rng(seed)
    x, d = rng.normal(size=(2, count, ndim))
    return Varifold(0.6 * x, d, rng.uniform(0.5, 1.5, count), transport=transport, action=action)


def momenta(varifold, seed=1):
    p, q = np.random.default_rng(seed).normal(size=(2, *varifold.positions.shape))
    return 0.2 * p, 0.1 * q


def outline(count, bend=0.0):
    """A closed curve with no symmetry, (count + 1, 2)."""
    t = np.linspace(0, 2 * np.pi, count + 1)
    radius = 1 + 0.2 * np.cos(3 * t) + 0.15 * np.sin(2 * t) + bend * np.cos(2 * t + 1)
    return np.column_stack([1.3 * radius * np.cos(t), radius * np.sin(t)])


def differences(function, x, step):
    """The gradient of a scalar function, by central differences."""
    shifts = step * np.eye(x.size, dtype=x.dtype).reshape(-1, *x.shape)
    return np.reshape([function(x + s) - function(x - s) for s in shifts], x.shape) / (2 * step)


def relative(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)
