"""Costs that are a sum over particles, each fused with its gradient.

A cost takes the particles' jets (N, 4, 4): the columns of J = Dφ(x), then y = φ(x). It returns its
value and overwrites the jets with its gradient by them.
"""

from dataclasses import dataclass

import numpy as np

from varimg.grid import Array
from varimg.kernels.device import array_module, at_once, over_particles
from varimg.kernels.shares import Shares


def _columns(to_index: Array) -> Array:
    return np.ascontiguousarray(np.vstack([to_index[:3], np.zeros(4)]).T, np.float32)


@dataclass(frozen=True, eq=False)
class Shades:
    """What each particle should find in a field's fourth lane, (N,).

    To miss it by r times `unit` costs 2 weight (√(1 + r²) − 1).
    """

    wanted: Array
    weight: float
    unit: float


def _mix(edges: Array, shades: Shades | None, *numbers: float) -> tuple[Array, Array]:
    """The wanted shades, which may be none, and all the numbers of an edge cost."""
    shades = shades or Shades(array_module(edges).empty(0, np.float32), 0, 1)
    return shades.wanted, np.array([*numbers, shades.weight, 1 / shades.unit], np.float32)


def edge_cost(
    field: Array,
    to_index: Array,
    points: Array,
    edges: Array,
    jets: Array,
    *,
    linear: float,
    binet: float,
    trace: float,
    own: float,
    stiffness: float,
    shades: Shades | None = None,
) -> float:
    """Σ w (|a|² + own |b|² − 2 ⟨a, b⟩) + `volume_cost`, with stiffness · volume for its weight.

    `edges` holds (a, w), the points' fourth lane their volume, and b is as in `soft_edges`. The
    inner product is ⟨a, b⟩ = linear · a·b + binet · ((a·b)² − trace · (a·a)(b·b)). A stiffness of
    0 takes the walls away too. The cost of any `shades` counts with the same w.
    """
    wanted, mix = _mix(edges, shades, linear, binet, trace, own, stiffness)
    frame = _columns(to_index)
    return over_particles("edge_cost", len(jets), field, frame, points, edges, wanted, mix, jets)


def spline_edge_cost(
    field: Array,
    to_index: Array,
    shares: Shares,
    edges: Array,
    spline: Array,
    gradient: Array,
    *,
    linear: float,
    binet: float,
    trace: float,
    own: float,
    stiffness: float,
    shades: Shades | None = None,
) -> float:
    """`edge_cost` under the map with the coefficients `spline`; its gradient by them is added.

    That is `gather_jets`, the cost and `spread` in one pass, so that no jet is ever stored.
    """
    wanted, mix = _mix(edges, shades, linear, binet, trace, own, stiffness)
    frame = _columns(to_index)

    def cost(part: slice, planes: slice, place: Array, out: Array) -> float:
        points = shares.points[part]
        given = field, frame, points, edges[part], wanted[part], mix, spline[planes], place, out
        return at_once("spline_edge_cost", len(points), *given)

    return shares.add_up(cost, gradient)


def channel_cost(
    fields: Array, to_index: Array, points: Array, wanted: Array, jets: Array
) -> float:
    """Σ w |M(y) − wanted|², with w in the points' fourth lane.

    The channels come in groups of four: M is (groups, X, Y, Z, 4) and `wanted` (groups, N, 4).
    `to_index` (4, 4) takes y to the nodes of M.
    """
    frame = _columns(to_index)
    return over_particles("channel_cost", len(jets), fields, frame, points, wanted, jets)


def signal_cost(
    fields: tuple[Array, Array],
    to_index: tuple[Array, Array],
    points: Array,
    jets: Array,
    *,
    along: tuple[float, ...],
    ratio: float,
    weight: float,
    stiffness: float,
) -> float:
    """Σ w (weight (√(1 + r²) − 1) + stiffness Σ± (d± + 1/d± − 2)), r = A(y) d₊ − B(y′) d₋.

    The map moves points `along` a unit vector e, and y′ = x − ratio (y − x) is its opposite. They
    stretch by d₊ = eᵀ J e and d₋ = 1 − ratio (d₊ − 1). A and B are the `fields`' first channels,
    `to_index` takes points to their nodes, and w is in the points' fourth lane.
    """
    frames = map(_columns, to_index)
    mix = np.array([*along, ratio, weight, stiffness], np.float32)
    return over_particles("signal_cost", len(jets), *fields, *frames, points, mix, jets)


def volume_cost(jets: Array, weight: float, volume: float, ndim: int) -> float:
    """Σ weight · (d + 1/d − 2) + volume · (60 (¼ − d)₊² + 0.3 (s − 3.5)₊² · 3.5 / s).

    Here d = det J and s² = |J|² + |J⁻¹|², which is 6 at rest. The first part is (log d)² near 1.
    The others are walls, which stop a map before it folds or shears too far to be inverted on the
    voxel grid, however light the first part is. The last grows only linearly in the end: a few
    particles on a steeper one would set the length of every step of the descent.
    """
    weights = np.float32(weight), np.float32(volume)
    return over_particles("volume_cost", len(jets), jets, *weights, ndim == 2)
