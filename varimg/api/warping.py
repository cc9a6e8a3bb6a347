"""What a map gives on a grid: a warped image, and the change of volume."""

import math
import numbers
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from varimg import threads
from varimg.errors import InputError, warn
from varimg.grid import Array, Grid
from varimg.io.images import ImageLike, in_dimension, to_user, write_image
from varimg.io.images.source import LABEL_INTENTS, SourceImage, in_type
from varimg.io.limits import check_memory
from varimg.maps.base import Map
from varimg.maps.field import FieldMap
from varimg.maps.series import volume_maps
from varimg.settings import check_choice
from varimg.warp import INTERPOLATIONS
from varimg.warp.background import background
from varimg.warp.images import pull, pull_colour_labels
from varimg.warp.jacobian import VolumeChange, determinants
from varimg.warp.sampling import Displacement, on_grid


def required_grid(grid: Grid | None) -> Grid:
    if grid is None:
        raise InputError(
            "The transform does not know the grid to write on. Name an image of that space with "
            "--reference (in Python, reference=)."
        )
    return grid


def warped(
    whole: Map,
    image: SourceImage,
    grid: Grid,
    interpolation: str = "linear",
    fill: float | None = None,
) -> SourceImage:
    """`image` of the moving space on `grid` of the fixed one, with `fill` beyond its view."""
    check_choice("interpolation", interpolation, INTERPOLATIONS)
    if interpolation == "label" and image.indices is not None:
        image = replace(image, values=image.indices, colour=False, picture_type=image.indices.dtype)
    image = in_dimension(image, whole.ndim, "the transform")
    check_room_to_warp(image, grid)
    blended, pixel = interpolation in ("linear", "cubic"), image.values.dtype
    outside = _outside(image, interpolation, fill)
    values = _pulled_by_volume(whole, image, grid, interpolation, outside)
    result = replace(image.holding(values, grid), blended=blended)
    if image.picture_type is not None and not _holds(image.picture_type, outside):
        return replace(result, picture_type=None)
    in_file = image.form == "nibabel" and image.picture_type is None
    if image.colour and in_file and pixel.kind == "u" and _holds(pixel, outside):
        return replace(result, values=in_type(values, pixel))  # as floats they would be no colours
    return replace(result, intent=0) if blended and image.intent in LABEL_INTENTS else result


def check_room_to_warp(image: SourceImage, grid: Grid) -> None:
    """It takes a working copy of `image` and the result, in 4 bytes a value or the image's own."""
    values = image.values.size + math.prod(grid.shape + image.volume_shape)
    check_memory(f"Warping {image.name}", max(image.values.itemsize, 4) * values)


def _outside(image: SourceImage, interpolation: str, fill: object) -> float:
    """The value beyond the image: `fill`, once it is known to fit, or else the background."""
    pixel = np.dtype(np.float32) if interpolation in ("linear", "cubic") else image.values.dtype
    if fill is None:
        plain = not (interpolation == "label" or image.intent or image.colour)
        return background(image) if plain else 0.0
    if not isinstance(fill, numbers.Real):
        raise InputError(f"fill must be a number, not {fill!r}.")
    if not _holds(pixel, float(fill)):
        raise InputError(
            f"{image.name} is warped as {pixel} by {interpolation} interpolation, and that cannot "
            f"hold the fill value {float(fill):g}."
        )
    return float(fill)


def _holds(pixel: np.dtype[Any], value: float) -> bool:
    if pixel.kind == "f":
        return not math.isfinite(value) or abs(value) <= float(np.finfo(pixel).max)
    low, high = (0, 1) if pixel.kind == "b" else (np.iinfo(pixel).min, np.iinfo(pixel).max)
    return low <= value <= high and value == round(value)


def _pulled_by_volume(
    whole: Map, image: SourceImage, grid: Grid, interpolation: str, outside: float
) -> Array:
    """If `whole` has a map for each volume, each step along the first axis after space gets one."""
    n = grid.ndim
    count = image.volume_shape[0] if len(image.volume_shape) > image.colour else 1
    maps = volume_maps(whole, image.name, count) or [whole]
    if len(maps) == 1:
        return _pulled(maps[0], image, grid, interpolation, outside)
    pixel = np.float32 if interpolation in ("linear", "cubic") else image.values.dtype
    values = np.empty(grid.shape + image.volume_shape, pixel, order="F")
    sources, targets = np.moveaxis(image.values, n, 0), np.moveaxis(values, n, 0)
    for own, source, target in zip(maps, sources, targets, strict=True):
        target[...] = _pulled(own, image.holding(source, image.grid), grid, interpolation, outside)
    return values


def _pulled(
    whole: Map, image: SourceImage, grid: Grid, interpolation: str, outside: float
) -> Array:
    field = on_grid(whole, grid)
    if interpolation == "label" and image.colour:
        return pull_colour_labels(image, field, outside)
    return pull(image, field, interpolation, outside=outside)


def log_determinants(whole: Map, grid: Grid) -> Array:
    check_memory("The Jacobian", 6 * math.prod(grid.shape))
    values = determinants(whole, grid)
    warn_of_folds(change := VolumeChange.of(values))
    values *= change.sign
    if change.folded:
        values[~(values > 0)] = np.nan
    return np.log(values, out=values)


def warn_of_folds(determinants: Array | VolumeChange) -> int:
    """Count the Jacobian determinants that lack the prevailing sign, and warn if there are any."""
    change = (
        determinants if isinstance(determinants, VolumeChange) else VolumeChange.of(determinants)
    )
    if folded := change.folded:
        warn(
            f"The map folds at {folded:,} of {change.voxels:,} voxels, and cannot be "
            "trusted there. A larger --smoothness makes a registration stiffer."
        )
    return folded


@dataclass(frozen=True)
class WarpedImage:
    image: SourceImage

    def get(self, whole: Map, grid: Grid | None) -> ImageLike:
        assert grid is not None
        return to_user(warped(whole, self.image, grid))

    def write(self, folder: Path, field: FieldMap | Displacement | None) -> None:
        assert field is not None
        image = warped(field, self.image, field.grid)
        files = [("warped.nii.gz", image.luminance())]
        flat = image.grid.ndim == 2 and not image.volume_axes
        if flat and image.picture_type in (np.uint8, np.uint16):
            files.append(("warped.png", image))
        threads.each(lambda file: write_image(folder / file[0], file[1]), files)
