"""Axes spread over the sphere. Of d and −d, each set holds only one."""

import itertools
from functools import cache

import numpy as np

from varimg.grid import Array

GOLDEN = (1 + np.sqrt(5)) / 2


def spiral(count: int) -> Array:
    """Any number of axes (count, 3) that stand for equal areas."""
    heights, angles = (np.arange(count) + 0.5) / count, 2 * np.pi * GOLDEN * np.arange(count)
    radii = np.sqrt(1 - heights**2)
    return np.column_stack([radii * np.cos(angles), radii * np.sin(angles), heights])


@cache
def hemisphere(subdivisions: int) -> Array:
    """The 6, 21, 81 or 321 axes of an icosahedron whose edges were halved so many times."""
    if subdivisions:
        axes = hemisphere(subdivisions - 1)
        cosines = axes @ axes.T
        i, j = np.nonzero(np.triu(_adjacent(cosines)))
        axes = np.vstack([axes, axes[i] + np.sign(cosines[i, j])[:, None] * axes[j]])
    else:
        corners = itertools.product((1, -1), range(3))
        axes = np.array([np.roll([GOLDEN, sign, 0], shift) for sign, shift in corners])
    return axes / np.copysign(np.linalg.norm(axes, axis=1), axes[:, 2])[:, None]


@cache
def neighbours(subdivisions: int) -> Array:
    """Six neighbours (6, axes) of each axis of `hemisphere`; one that has five repeats one."""
    axes = hemisphere(subdivisions)
    rows = [np.resize(np.flatnonzero(row), 6) for row in _adjacent(axes @ axes.T)]
    return np.ascontiguousarray(np.transpose(rows))


def _adjacent(cosines: Array) -> Array:
    """Edges differ in length by a fifth at most, and other pairs are over half as far again."""
    angles = np.arccos(np.abs(cosines).clip(0, 1))
    np.fill_diagonal(angles, np.inf)
    return angles < 1.4 * angles.min()
