"""Kernel widths from the shapes' size and sampling, so that units of length do not matter."""

import math

import numpy as np
from scipy.spatial import KDTree

from varimg.extract.varifold import Varifold, centre_of, scatter_of

# All in units of the shapes' size.
WIDEST = 1.5
COARSEST_DATA = 0.6
FINEST_DATA = 1 / 12

SAMPLES_PER_DATA_WIDTH = 2.0  # any fewer, and the distance would see single particles
DATA_WIDTHS_PER_WIDTH = 2.0  # the map has no detail that the distance cannot judge
LEVEL_RATIO = 3.0  # at most, between the data widths of two levels


def size_of(a: Varifold, b: Varifold) -> float:
    """The root mean square radius; for shapes without one, how far apart they are; or else 1."""
    radius = math.sqrt(np.trace(scatter_of(a) + scatter_of(b)) / 2)
    rounding = 1e-12 * max(np.abs(v.positions).max() for v in (a, b))
    return next((length for length in (radius, gap_between(a, b)) if length > rounding), 1.0)


def gap_between(a: Varifold, b: Varifold) -> float:
    return float(np.linalg.norm(centre_of(a) - centre_of(b)))


def default_data_widths(a: Varifold, b: Varifold) -> tuple[float, ...]:
    """From wide enough for the shapes to feel each other, to the finest that both resolve."""
    sampling = max(_sampling(a), _sampling(b))
    finest = min(max(SAMPLES_PER_DATA_WIDTH * sampling, FINEST_DATA), COARSEST_DATA)
    coarsest = max(COARSEST_DATA, 0.75 * gap_between(a, b))
    levels = 1 + math.ceil(math.log(coarsest / finest, LEVEL_RATIO) - 0.05)
    return tuple(np.geomspace(finest, coarsest, levels)[::-1].tolist())


def default_widths(data_widths: tuple[float, ...]) -> tuple[float, ...]:
    """One Gaussian that moves the shape as a whole, and one for its detail."""
    widest = WIDEST * max(1.0, max(data_widths))
    return widest, min(DATA_WIDTHS_PER_WIDTH * min(data_widths), widest / 2)


def _sampling(varifold: Varifold) -> float:
    """The distance to the nearest other position, for the typical unit of weight."""
    places = np.unique(varifold.positions, axis=0)
    if len(places) < 2:
        return math.inf
    some = slice(None, None, len(varifold) // 5000 + 1)
    nearest = KDTree(places).query(varifold.positions[some], k=2)[0][:, 1]
    return float(np.quantile(nearest, 0.5, weights=varifold.weights[some], method="inverted_cdf"))
