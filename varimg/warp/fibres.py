"""Pull peaks, vectors, tensors and harmonics through a map, turning them with it."""

import itertools

import numpy as np

from varimg import threads
from varimg.extract.harmonics import turn_harmonics
from varimg.extract.peaks import unit_vectors
from varimg.grid import Array, Image
from varimg.maps.field import FieldMap
from varimg.warp.images import pull
from varimg.warp.turning import Turning, turn_tensors, turn_vectors

_SAME_FIBRE = np.cos(np.radians(35))
_TURNS = {
    "peaks": turn_vectors,
    "vectors": turn_vectors,
    "tensors": turn_tensors,
    "harmonics": turn_harmonics,
}


def pull_fibres(image: Image, content: str, turning: Turning, interpolation: str) -> Array:
    """The values of `image`, which are `content` in world axes, on the grid of `turning`."""
    if content == "peaks":
        values = pull(image, turning.field, "nearest")
        if interpolation != "nearest":
            _blend_peaks(values, image, turning.field)
    else:
        values = pull(image, turning.field, interpolation)
    present = np.asarray(values.any(axis=tuple(range(3, values.ndim))))
    return turning.update(values, present, _TURNS[content])


def _blend_peaks(nearest: Array, image: Image, field: FieldMap) -> None:
    """Average each of the `nearest` voxel's peaks with the same fibre in the voxels around.

    Peaks have no sign and no fixed order, so their components cannot be interpolated.
    """
    voxels = np.argwhere(nearest.any(axis=(3, 4)))
    last = np.array(image.grid.shape) - 1

    def run(block: slice) -> None:
        at = tuple(voxels[block].T)
        indices = image.grid.to_index(field.grid.to_world(voxels[block]) + field.shifts[at])
        low = np.floor(indices).astype(int)
        own = unit_vectors(nearest[at])
        total = np.zeros_like(own)
        for corner in itertools.product((0, 1), repeat=3):
            share = (1 - np.abs(indices - low - corner)).prod(axis=1)
            theirs = image.values[tuple((low + corner).clip(0, last).T)]
            cosines = own @ unit_vectors(theirs).swapaxes(1, 2)
            likeness = np.abs(cosines)
            # Each of their peaks adds to the one of ours that it is most like.
            same = (likeness > _SAME_FIBRE) & (likeness == likeness.max(axis=1, keepdims=True))
            total += share[:, None, None] * (np.sign(cosines) * same) @ theirs
        nearest[at] = total

    threads.each(run, threads.blocks(len(voxels), 4096))
