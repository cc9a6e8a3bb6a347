"""Constant regions that are missing data rather than empty space.

Skull stripping and resampling leave one value all round an image. Where the other image is empty
too, the border of that blank is the best edge that both have. Where the other shows tissue, it is
a false edge: it would pull a stripped brain out to the scalp.
"""

from dataclasses import replace

import numpy as np

from varimg.align.image_pair import ImagePair, Pyramid
from varimg.grid import Array, Image, apply_affine

# Two stripped brains differ by up to 0.045 in their shares, a head and a brain by 0.1 or more.
ONE_SIDED = 0.075
GROWTH = 0.3  # of the log of the volume


def cut_out(pair: ImagePair, fixed: Image, moving: Image, matrix: Array) -> str | None:
    """'fixed' or 'moving', if under `matrix` that image is blank where the other is not."""
    theirs = apply_affine(np.linalg.inv(matrix), pair.moving.outline.points)
    ours = apply_affine(matrix, pair.fixed.outline.points)
    excess = _share_on_blank(theirs, pair, fixed, pair.fixed)
    excess -= _share_on_blank(ours, pair, moving, pair.moving)
    return None if abs(excess) < ONE_SIDED else "fixed" if excess > 0 else "moving"


def enlarged(matrix: Array) -> str | None:
    """The side that `matrix` makes much larger, as it would to fill a scalp with a brain."""
    growth = np.linalg.slogdet(matrix)[1]
    return None if abs(growth) < GROWTH else "fixed" if growth > 0 else "moving"


def without_blank(image: Image) -> Image:
    """With NaN wherever the blank value runs unbroken from a face of the grid."""
    flat = image.values == _blank_value(image.values)
    blank = np.zeros_like(flat)
    for axis in range(flat.ndim):
        blank |= np.logical_and.accumulate(flat, axis)
        blank |= np.flip(np.logical_and.accumulate(np.flip(flat, axis), axis), axis)
    return replace(image, values=np.where(blank, np.float32(np.nan), image.values))


def _blank_value(values: Array) -> float:
    """The commonest value on the grid's faces."""
    ends = (0, -1)
    faces = [values.swapaxes(0, axis)[end].ravel() for axis in range(values.ndim) for end in ends]
    found, counts = np.unique(np.concatenate(faces), return_counts=True)
    return float(found[counts.argmax()])


def _share_on_blank(points: Array, pair: ImagePair, image: Image, side: Pyramid) -> float:
    """How many of the `points` in an image's field of view lie well inside its blank."""
    world = apply_affine(pair.space.to_world, points)[:, : image.grid.ndim]
    indices = np.rint(apply_affine(np.linalg.inv(image.grid.affine), world)).astype(np.intp)
    seen = ((indices >= 0) & (indices < image.grid.shape)).all(axis=1)
    if not seen.any():
        return 0.0
    blank = image.values[tuple(indices[seen].T)] == _blank_value(image.values)
    return float(np.mean(blank & ~side.outline.contains(points[seen])))
