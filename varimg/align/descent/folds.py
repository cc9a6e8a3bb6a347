"""Take a geodesic back where the map would fold.

The walls of the energy act on the particles, and a map can still fold between two of them.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from varimg.grid import Array
from varimg.kernels import separable
from varimg.kernels.device import array_module, to_host, uploaded
from varimg.kernels.lattice import determinants, spread, widen
from varimg.kernels.selection import attempt
from varimg.maps.geodesics import Segment, Spline, compose
from varimg.shooting.lattice import shoot

LEAST_VOLUME = 0.02  # det Dφ, under which a place counts as folded
SUSPECT = 0.3  # det Dφ amid the nodes, under which the surroundings get a closer look
TRIES = 10


def unfolded(segment: Segment, spline: Spline, before: Spline | None) -> tuple[Segment, Spline]:
    """`segment` and the map `spline` that it ends, with weaker momenta around every fold.

    Each try weakens them further and more widely, towards the map `before`.
    """
    for width in range(2, TRIES + 2):
        if not len(folds := folded_points(spline)):
            break
        segment, spline = attempt(partial(_weakened, segment, before, folds, width))
    return segment, spline


def _weakened(
    segment: Segment, before: Spline | None, folds: Array, width: int, xp: Any
) -> tuple[Segment, Spline]:
    """Within about `width` nodes of the `folds`."""
    lattice, points = segment.kernel.lattice, xp.asarray(folds)
    marks = spread(lattice, points, xp.ones_like(points))[..., 0] > 0
    near = separable.blur(marks, width).reshape(-1, 1) * np.float32(width**lattice.ndim)
    momenta = xp.asarray(segment.momenta) * (1 - 0.4 * near.clip(None, 1))
    end = shoot(segment.kernel, lattice.nodes(xp), widen(momenta), segment.steps).end
    spline = uploaded(compose(uploaded(before, xp), lattice, end), np)
    return replace(segment, momenta=to_host(momenta)), spline


def folded_points(spline: Spline) -> Array:
    """Points (N, 4) at which the spline folds, or all but."""
    lattice, n = spline.lattice, spline.lattice.ndim
    # A quadratic spline's slopes are at their extremes halfway between the nodes.
    x, y, z = (count + (count > 1) for count in lattice.shape)
    offsets = widen((np.indices((5,) * n).reshape(n, -1).T - 2) * lattice.spacing / 4)

    def search(xp: Any) -> Array:
        there = uploaded(spline, xp)
        suspects = _under(SUSPECT, there, replace(lattice, shape=(x, y, z)).nodes(xp))
        around = (suspects[:, None] + xp.asarray(offsets)).reshape(-1, 4)
        return to_host(_under(LEAST_VOLUME, there, around))

    return attempt(search)


def _under(volume: float, spline: Spline, points: Array) -> Array:
    """The points at which det Dφ is under `volume`."""
    found = determinants(spline.lattice, spline.coefficients, points)
    return points.take(array_module(points).flatnonzero(found < volume), axis=0)
