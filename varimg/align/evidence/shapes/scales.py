"""The shapes' size and sampling, from which all widths follow in any unit of length."""

import math
from dataclasses import replace

import numpy as np

from varimg import threads
from varimg.extract.varifold import Varifold, centre_of, scatter_of
from varimg.grid import Array, apply_affine

SAMPLES_PER_DATA_WIDTH = 2.0  # any fewer, and the distance would see single particles
MARGIN = 0.1  # of the longest side of a box about shapes
TREE_ABOVE = 5e7  # pairs of points: fewer are compared in less time than SciPy takes to import


def size_of(a: Varifold, b: Varifold) -> float:
    """The root mean square radius; for shapes without one, how far apart they are; or else 1."""
    radius = math.sqrt(np.trace(scatter_of(a) + scatter_of(b)) / 2)
    rounding = 1e-12 * max(np.abs(v.positions).max() for v in (a, b))
    return next((length for length in (radius, gap_between(a, b)) if length > rounding), 1.0)


def gap_between(a: Varifold, b: Varifold) -> float:
    return float(np.linalg.norm(centre_of(a) - centre_of(b)))


def finest_data_width(a: Varifold, b: Varifold) -> float:
    """That both resolve. Lone particles resolve nothing but their distance."""
    return min(SAMPLES_PER_DATA_WIDTH * max(_sampling(a), _sampling(b)), size_of(a, b))


def box_around(*shapes: Varifold, spare: float = 0.0) -> Array:
    """The lowest and the highest corner (2, n), with a margin and `spare` more."""
    positions = np.concatenate([shape.positions for shape in shapes])
    margin = MARGIN * np.ptp(positions, axis=0).max() + spare
    return np.array([positions.min(axis=0) - margin, positions.max(axis=0) + margin])


def in_frame(shape: Varifold, frame: Array, mass: float) -> Varifold:
    """In the coordinates that the similarity `frame` takes to its own, and weights of `mass`."""
    return replace(
        shape,
        positions=apply_affine(np.linalg.inv(frame), shape.positions),
        directions=shape.directions @ frame[:-1, :-1],
        weights=shape.weights / mass,
    )


def _sampling(varifold: Varifold) -> float:
    """The distance to the nearest other position, for the typical unit of weight."""
    places, own = np.unique(varifold.positions, axis=0, return_inverse=True)
    if len(places) < 2:
        return math.inf
    some = slice(None, None, len(varifold) // 5000 + 1)
    nearest = _to_nearest_other(places, own.ravel()[some])
    return float(np.quantile(nearest, 0.5, weights=varifold.weights[some], method="inverted_cdf"))


def _to_nearest_other(places: Array, chosen: Array) -> Array:
    """The distance from each of the `chosen` among distinct `places` (N, n) to any other."""
    if len(places) * len(chosen) > TREE_ABOVE:
        from scipy.spatial import KDTree

        return KDTree(places).query(places[chosen], k=2)[0][:, 1]
    centred = places - places.mean(axis=0)
    # Their product is −½ |a − b|², plus a constant for each a.
    a = np.column_stack([centred, np.ones(len(places))])
    b = np.vstack([centred.T, -0.5 * (centred**2).sum(axis=1)]).copy(order="C")

    def nearest(rows: Array) -> Array:
        closeness = a[rows] @ b
        closeness[np.arange(len(rows)), rows] = -np.inf
        return closeness.argmax(axis=1)

    others = np.concatenate([nearest(chosen[part]) for part in threads.blocks(len(chosen), 32)])
    return np.linalg.norm(places[others] - places[chosen], axis=1)
