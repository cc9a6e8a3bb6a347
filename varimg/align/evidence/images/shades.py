"""The shade of an edge: its grey value, in terms that two images of one contrast share.

A direction alone cannot tell the border of white matter from that of the cortex, which runs beside
it the same way. So each particle also carries a number, as in a functional varifold. The two grey
scales are matched by rank and any slow drift between them is taken away, so that neither a
monotonic remapping nor a mild bias field has a say.
"""

import math

import numpy as np

from varimg.align.evidence.base import PROBES, MapSoFar
from varimg.align.stage import Comparison
from varimg.align.workspace import Workspace
from varimg.extract.volume import Volume
from varimg.grid import Array
from varimg.kernels import separable
from varimg.kernels.costs import Shades
from varimg.kernels.device import array_module, blockwise
from varimg.kernels.lattice import gather, spread, widen
from varimg.kernels.resample import linear

RANKS = 64  # at which the grey scales are matched
DRIFT = 0.1  # of the workspace's size: the Gaussian over which a difference counts as drift
# The drift's deviation in typical misses, over which shades lose their say: what is left of a
# strong bias field would pass for anatomy. Two people's brains have up to 0.25.
TRUSTED = 0.25, 0.38
LEAST_MISS = 0.2  # of the shades' own deviation. Or those of two like images would outweigh all.


def shades_of(
    space: Workspace,
    sides: tuple[Volume, Volume],
    points: Array,
    edges: Array,
    so_far: MapSoFar,
    how: Comparison,
) -> Shades | None:
    """The moving grey value (N,) that each fixed particle looks for, and what a miss costs.

    `sides` are the fixed and the moving image, and `edges` are `weighted`. None if too little
    is seen of both, or they drift too much.
    """
    xp, step = array_module(points), len(points) // PROBES + 1
    to_fixed, to_moving = np.linalg.inv(sides[0].affine), np.linalg.inv(sides[1].affine)
    sign = 1 if how.linear > 0 else -1  # one may be the other's negative
    fixed = sign * blockwise(lambda some: _greys(sides[0], to_fixed, some), points)
    # The background's particles stand for more volume than the foreground's, and are left out.
    volumes = points[::step, 3]
    chosen = step * xp.flatnonzero(edges[::step, 3] * volumes.min() > 0.9 * volumes**2)
    if len(chosen) < 4 * RANKS:
        return None
    probes, own = points.take(chosen, axis=0), fixed.take(chosen, axis=0)
    seen = _greys(sides[1], to_moving @ so_far.matrix, so_far.jets(probes)[:, 3])
    ranks = xp.asarray(np.linspace(0, len(chosen) - 1, RANKS).astype(int))
    scales = xp.sort(own).take(ranks), xp.sort(seen).take(ranks)
    misses = seen - xp.interp(own, *scales).astype(np.float32)

    lattice = space.lattice(DRIFT * space.size / 1.5)
    sums = spread(lattice, probes, widen(xp.stack([misses, xp.ones_like(misses)], 1)))
    sums = separable.blur(sums, 1.4)
    drift = sums / (sums[..., 1:2] + 1)
    drifts = gather(lattice, drift, probes)[:, 0]
    misses -= drifts
    miss, wander = math.sqrt(_variance(misses)), math.sqrt(_variance(drifts))
    unit = max(miss, LEAST_MISS * math.sqrt(_variance(seen)))
    trust = float(np.interp(wander / unit, TRUSTED, (1, 0))) if unit else 0.0
    if not trust:
        return None

    def wanted(some: Array, greys: Array) -> Array:
        return xp.interp(greys, *scales).astype(np.float32) + gather(lattice, drift, some)[:, 0]

    return Shades(blockwise(wanted, points, fixed), trust * how.shade, unit)


def _variance(values: Array) -> float:
    return float(((values - values.mean()) ** 2).mean())


def _greys(volume: Volume, to_index: Array, points: Array) -> Array:
    xp = array_module(points)
    backwards = xp.asarray(to_index[2::-1].astype(np.float32))  # `linear` wants the last axis first
    indices = backwards[:, :3] @ points[:, :3].T + backwards[:, 3:]
    return linear(volume.values[None], indices, outside=None)[0]
