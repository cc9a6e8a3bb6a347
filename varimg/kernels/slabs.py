"""A separable operator on a volume that is too large to be copied whole into floats."""

from collections.abc import Callable, Sequence

import numpy as np

from varimg import threads
from varimg.grid import Array
from varimg.kernels.separable import Band, along

_LEAST_VOXELS = 1 << 17  # of the result in a slab, beside which a call costs little
_LEAST_PLANES = 8  # of the result in a slab. Neighbouring slabs read some planes twice.
_MOST_AT_ONCE = 8  # slabs, so that many threads do not hold the whole volume between them


def banded(
    read: Callable[[slice], Sequence[Array]],
    bands: Sequence[Band | None],
    shape: tuple[int, ...],
    combine: Callable[..., Array] = lambda only: only,
) -> Array:
    """The float32 volume of `shape` that one band for each axis makes, slab by slab.

    `read` gives those planes of the first axis, of one or more volumes, as C-ordered float32.
    `combine` makes one of what the bands make of each. None leaves an axis as it is.
    """
    out = np.empty(shape, np.float32)

    def run(slab: slice) -> None:
        planes, across = slab, bands[0]
        if across:
            first, weights = across.first[slab], across.weights[slab]
            planes = slice(int(first.min()), int(first.max()) + weights.shape[1])
            across = Band(first - planes.start, weights)
        parts = read(planes)
        for axis, band in enumerate((across, *bands[1:])):
            parts = [along(part, axis, band) for part in parts] if band else parts
        out[slab] = combine(*parts)

    with threads.limit(min(threads.count(), _MOST_AT_ONCE)):
        threads.each(
            run, threads.blocks(len(out), max(_LEAST_VOXELS // out[0].size, _LEAST_PLANES))
        )
    return out
