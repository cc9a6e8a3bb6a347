"""From what users give to what an alignment takes: grey values, masks and a start."""

import math
import os
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from varimg import threads
from varimg.api.loading import load_chain
from varimg.api.transform import Transform, found_on
from varimg.errors import InputError, holding_warnings, warn
from varimg.extract.reduction import averaged
from varimg.grid import Array, Grid, Image
from varimg.io.images import ImageLike, image_format, in_dimension, read_image
from varimg.io.images.placing import in_common_unit, placed
from varimg.io.images.source import SourceImage
from varimg.io.tables.gradients import read_side
from varimg.maps.base import AffineMap, Chain, Inverse, Map
from varimg.maps.bspline import BSplineMap
from varimg.maps.field import FieldMap, covers, spread_indices
from varimg.warp.images import pull
from varimg.warp.sampling import Displacement, as_affine

_BELOW_AIR_HU = -1200  # under which nothing in a CT is measured
_PADDING_SAMPLES = 500_000  # voxels, at most, that are looked at for a CT's padding


def read_pair(fixed: ImageLike, moving: ImageLike, b0: str | None) -> list[SourceImage]:
    """As `read_side`. Two files are unpacked at once, with the same warnings and errors."""
    sides = (fixed, "fixed"), (moving, "moving")
    if not (_has_plain_reader(fixed) and _has_plain_reader(moving)):
        return [read_side(source, side, b0) for source, side in sides]

    def read(side: tuple[ImageLike, str]) -> tuple[SourceImage | InputError, list[str]]:
        said: list[str] = []
        try:
            with holding_warnings(said):
                return read_side(*side, b0), said
        except InputError as error:
            return error, said

    images = []
    for outcome, said in threads.each(read, sides):
        for message in said:
            warn(message)
        if isinstance(outcome, InputError):
            raise outcome
        images.append(outcome)
    return images


def _has_plain_reader(source: ImageLike) -> bool:
    """One that is known to leave the settings of the whole process alone."""
    with suppress(InputError):
        if isinstance(source, str | os.PathLike) and Path(source).is_file():
            return image_format(Path(source)) in ("NIfTI", "PNG", "JPEG")
    return False


def read_mask(source: ImageLike, image: Image, name: str = "the mask") -> Array:
    """Which of `image`'s voxels a mask covers. It may lie on another grid of the same space.

    Whole numbers count where they are not 0; fractions, such as probabilities, from half of the
    largest. A bare array is taken to be on the image's grid.
    """
    grid = image.grid
    if isinstance(source, np.ndarray):
        if source.shape != grid.shape:
            raise InputError(f"{name} has shape {source.shape} but {image.name} has {grid.shape}.")
        source = (source, grid.affine)
    mask = in_dimension(placed(read_image(source, name), grid).grey(), grid.ndim, image.name)
    if mask.volume_shape:
        raise InputError(f"{mask.name} has several volumes, but a mask must have one.")
    values = mask.values
    if values.dtype.kind == "f":
        values = np.where(np.isfinite(values), values, 0)
    whole = values.dtype.kind != "f" or np.array_equal(values, np.round(values))
    inside = values != 0 if whole else (values > 0) & (values >= values.max() / 2)
    if not inside.any():
        raise InputError(f"{mask.name} is an empty mask: no voxel is above 0.")
    if not mask.grid.matches(grid):
        identity = Displacement(AffineMap(np.eye(grid.ndim + 1)), grid)
        inside = pull(Image(inside, mask.grid), identity) >= 0.5
        if not inside.any():
            raise InputError(f"{mask.name} covers no voxel of {image.name}. Is it the right mask?")
    return inside


def known_grey(image: SourceImage, mask: ImageLike | None, mask_name: str) -> SourceImage:
    """One float32 value a voxel: NaN outside the mask, where transparent and where not finite."""
    grey = image.grey()
    check_one_volume(grey)
    with np.errstate(over="ignore"):
        values = grey.values.astype(np.float32)
    if grey.values.dtype.kind == "f":
        values[np.isinf(values)] = np.nan
    if _has_ct_padding(values):
        values[values < _BELOW_AIR_HU] = np.nan
    if _has_alpha(image):
        values[image.values[..., -1] == 0] = np.nan
    if mask is not None:
        values[~read_mask(mask, image, mask_name)] = np.nan
    return replace(grey, values=values)


def reduced(image: SourceImage, grid: Grid, mask: ImageLike | None, mask_name: str) -> SourceImage:
    """Every channel on a coarser working `grid`, from the voxels that `known_grey` would keep.

    It is float32, and NaN where too few of those lie. No float copy of the whole is made.
    """
    check_one_volume(replace(image, values=image.values[(slice(1),) * grid.ndim]).grey())
    inside = None if mask is None else read_mask(mask, image, mask_name)
    padded = not image.volume_shape and _has_ct_padding(image.values)

    def known(channel: Array, box: tuple[slice, ...]) -> Array:
        part = channel[box]
        counts = part >= _BELOW_AIR_HU if padded else np.ones_like(part, bool)
        if part.dtype.kind == "f":
            counts &= np.abs(part) <= np.finfo(np.float32).max
        if _has_alpha(image):
            counts &= image.values[box][..., -1] != 0
        return counts if inside is None else counts & inside[box]

    values = np.empty(grid.shape + image.volume_shape, np.float32, order="F")
    for index in np.ndindex(image.volume_shape):
        channel = image.values[(..., *index)]
        values[(..., *index)] = averaged(channel, grid.shape, partial(known, channel))
    return image.holding(values, grid)


def check_one_volume(grey: SourceImage) -> None:
    if grey.volume_shape:
        raise InputError(
            f"{grey.name} has {np.prod(grey.volume_shape)} volumes, and only one can be "
            "registered. Save that one, or their mean, as a file of its own."
        )


def _has_alpha(image: SourceImage) -> bool:
    return image.colour and image.volume_shape in ((2,), (4,))


def _has_ct_padding(values: Array) -> bool:
    """A CT scanner fills what lies outside its circle with one value, far below air's -1000."""
    step = math.ceil((values.size / _PADDING_SAMPLES) ** (1 / values.ndim))
    some = np.array(values[(slice(None, None, step),) * values.ndim])
    low = np.fmin.reduce(some, axis=None, initial=0, where=np.isfinite(some))
    if low > -1500:
        return False
    padded, below = np.count_nonzero(some == low), np.count_nonzero(some < _BELOW_AIR_HU)
    air = np.count_nonzero((some > -1100) & (some < -900))
    return bool(padded > 0.8 * below and air > 0.01 * some.size)


def check_varies(image: Image, where: str) -> None:
    low, high = (extreme.reduce(image.values, axis=None) for extreme in (np.fmin, np.fmax))
    if np.isnan(low):
        raise InputError(f"{image.name} has no known value{where}, so there is nothing to align.")
    if low == high:
        raise InputError(f"{image.name} is constant ({low:g}){where}, so it has no edges to align.")


def in_units_of(
    initial: object, fixed: SourceImage, moving: SourceImage
) -> tuple[SourceImage, SourceImage]:
    """Both images in one unit: that in which `initial` was found, if it is a result's."""
    doubtful = any(image.bare or image.grid.stated != "place" for image in (fixed, moving))
    stored = isinstance(initial, str | os.PathLike | Transform | list) and initial != "identity"
    if doubtful and stored:
        ours, theirs = found_on(load_chain(initial, lambda: fixed.grid, lambda: moving.grid))
        fixed, moving = _as_found(fixed, ours, theirs), _as_found(moving, theirs, ours)
    return in_common_unit(fixed, moving)


def _as_found(image: SourceImage, own: Grid | None, opposite: Grid | None) -> SourceImage:
    """A picture in millimetres keeps its origin, so that ITK can apply the result to it."""
    found = placed(image, own, opposite)
    return image if image.grid.stated == found.grid.stated == "size" else found


def read_initial(initial: object, fixed: Grid, moving: Grid) -> Map | None:
    """The start that `initial` names: 'identity', a matrix, or what `load_transform` reads.

    An affine start is always an `AffineMap`.
    """
    if initial is None:
        return None
    ndim = fixed.ndim
    if isinstance(initial, str) and initial == "identity":
        return AffineMap(np.eye(ndim + 1))
    if isinstance(initial, np.ndarray):
        square = initial.shape == (ndim + 1, ndim + 1) and np.isfinite(initial).all()
        if not (
            square and np.allclose(initial[-1], np.eye(ndim + 1)[-1]) and np.linalg.det(initial)
        ):
            raise InputError(
                f"initial must be an invertible {ndim + 1} × {ndim + 1} affine matrix."
            )
        return AffineMap(initial.astype(np.float64))
    start = load_chain(initial, lambda: fixed, lambda: moving)._map
    if start.ndim != ndim:
        name = initial if isinstance(initial, str | os.PathLike) else "The initial transform"
        raise InputError(f"{name} is a {start.ndim}D transform, but the inputs are {ndim}D.")
    return as_affine(start) or _continued(start)


def _continued(part: Map) -> Map:
    """Refining may push border voxels off a field's grid, where ITK's rule would tear."""
    if isinstance(part, Chain):
        return Chain(tuple(map(_continued, part.steps)))
    if isinstance(part, Inverse):
        return Inverse(_continued(part.of))
    return replace(part, continued=True) if isinstance(part, FieldMap | BSplineMap) else part


def check_overlap(start: Map, fixed: Image, moving: Image) -> None:
    """Refuse a start from which neither image sees the other: nothing could improve on it."""
    for move, source, target in ((start.forward, fixed, moving), (start.backward, moving, fixed)):
        if covers(target.grid, move(source.grid.to_world(spread_indices(source.grid, 4096)))).any():
            return
    raise InputError(
        f"{fixed.name} and {moving.name} do not overlap under the initial transform. Leave it out, "
        "and a start is searched for."
    )
