"""Label an image from several registered atlases."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from varimg.align.outcome import Progress, no_progress
from varimg.api.evidence.labels import label_numbers
from varimg.api.hardware import using
from varimg.api.inputs import check_varies, known_grey
from varimg.api.loading import load_chain
from varimg.api.transform import Transform, moving_image
from varimg.errors import InputError, warn
from varimg.grid import Array, Grid, Image
from varimg.io.images import ImageLike, in_dimension, read_image, to_user
from varimg.io.images.source import INTENT_LABEL, SourceImage
from varimg.io.limits import check_memory
from varimg.kernels.device import takes_device_arrays
from varimg.maps.base import AffineMap
from varimg.warp.ballot import Ballot
from varimg.warp.fusion import edges_of, votes
from varimg.warp.images import looks_like_labels, pull
from varimg.warp.sampling import sample

_BYTES_PER_VOXEL = 200
_FEW = 32  # values: a map with no more is taken for labels, however thin they are


@takes_device_arrays
def fuse(
    target: ImageLike,
    atlases: Sequence[Sequence[Any]],
    *,
    threads: int | None = None,
    progress: Progress | None = None,
) -> ImageLike:
    """Label `target` by a vote among atlases, each of which counts where its edges match.

    atlases: each is (image, labels) in the target's world space, or (image, labels, transform)
        with what `load_transform` reads, from the target as the fixed side to that atlas. Their
        contrasts may be any.

    The labels lie on the target's grid, and have its form; a path gives a nibabel image.

    An atlas that lies two pixels off is outvoted by one that matches, though in another contrast:

    >>> import numpy as np, varimg
    >>> square, affine = np.pad(np.ones((12, 12), np.uint8), 8), np.eye(3)
    >>> beside = np.roll(square, 2, axis=0)
    >>> atlases = [((beside, affine), (beside, affine)), ((1 - square, affine), (square, affine))]
    >>> labels, _ = varimg.fuse((square, affine), atlases)
    >>> np.array_equal(labels, square)
    True
    """
    with using(threads):
        return to_user(fused(target, atlases, progress or no_progress))


def fused(target: ImageLike, atlases: Sequence[Sequence[Any]], progress: Progress) -> SourceImage:
    """As `fuse`. The names and colours of the labels are those of the first atlas."""
    if not (
        isinstance(atlases, tuple | list)
        and atlases
        and all(isinstance(atlas, tuple | list) and len(atlas) in (2, 3) for atlas in atlases)
    ):
        raise InputError("atlases must be a list of (image, labels) or (image, labels, transform).")
    image = read_image(target, "the target")
    grey, grid = known_grey(image, None, ""), image.grid
    check_varies(grey, "")
    check_memory(f"Labelling {image.name}", _BYTES_PER_VOXEL * math.prod(grid.shape))
    ballot, first = Ballot(), None
    for index, atlas in enumerate(atlases):
        progress("voting", index / len(atlases))
        labels, numbers, values = _on_grid(grid, image.name, f"atlas {index + 1}", *atlas)
        first = first or labels
        labelled, spacing = _packed(numbers != 0), grid.spacing[::-1]
        edges = [edges_of(_packed(side), spacing, labelled) for side in (grey.values, values)]
        for vote in votes(edges[0], edges[1], _packed(numbers), _packed(np.isfinite(values))):
            ballot.add(*(part.reshape(grid.shape[::-1]).T for part in vote))
    assert first is not None
    winners = ballot.count()[0]
    picture_type = None if first.picture_type is None else winners.dtype
    result = replace(first.holding(winners, grid), colour=False, picture_type=picture_type)
    return replace(result, form=image.form, intent=first.intent or INTENT_LABEL)


def _packed(values: Array) -> Array:
    """3D and C-ordered, which for what a file holds takes no copy."""
    return np.ascontiguousarray(np.atleast_3d(values.T))


def _on_grid(
    grid: Grid, target: str, name: str, image: ImageLike, labels: ImageLike, through: Any = None
) -> tuple[SourceImage, Array, Array]:
    """An atlas's label map; and on the target's `grid`, its numbers and its grey values."""
    sides = read_image(image, f"the image of {name}"), read_image(labels, f"the labels of {name}")
    transform = Transform(AffineMap(np.eye(grid.ndim + 1)))
    if through is not None:
        transform = load_chain(through, lambda: grid, lambda: sides[0].grid)
    if transform.ndim != grid.ndim:
        raise InputError(
            f"The transform of {sides[0].name} is {transform.ndim}D but {target} is not."
        )
    grey, marks = (in_dimension(moving_image(transform, s, grid), grid.ndim, target) for s in sides)
    if len(marks.volume_shape) > marks.colour or (marks.colour and marks.indices is None):
        raise InputError(f"{marks.name} has colours or several volumes. Give one number a voxel.")
    if (
        marks.values.dtype.kind == "f"
        and (np.abs(marks.values - np.rint(marks.values)) > 1e-3).any()
    ):
        raise InputError(
            f"{marks.name} holds fractions, so it is no label map. Give IMAGE, then LABELS."
        )
    numbers = Image(label_numbers(marks), marks.grid)
    if not looks_like_labels(numbers) and len(np.unique(numbers.values.flat[::7])) > _FEW:
        warn(f"{marks.name} looks like an image of grey values, but is taken for labels.")
    field = sample(transform._map, grid)
    values = pull(known_grey(grey, None, ""), field, outside=np.nan)
    pulled = pull(numbers, field, "label")
    if not (np.isfinite(values) & (pulled != 0)).any():
        raise InputError(
            f"{grey.name} and {marks.name} have no labelled voxel within {target}. Register the "
            "atlas to it, and give the result after the labels."
        )
    return marks, pulled, values
