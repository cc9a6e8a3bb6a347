"""Pull an image, a series or a label map through a sampled map."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from varimg import threads
from varimg.grid import Array, Image
from varimg.kernels import separable
from varimg.kernels.device import to_host
from varimg.kernels.lattice import Lattice, gather, widen
from varimg.kernels.resample import as_volumes, linear, vote
from varimg.kernels.selection import attempt, expect
from varimg.maps.field import FieldMap
from varimg.warp.sampling import Displacement, at_voxels, on_grid, over_voxels

# From voxel indices (n, N), on the device that it was made for, to values (volumes, N) on the host.
Reader = Callable[[Array], Array]
Field = FieldMap | Displacement
_REACH = 16  # voxels, beyond which a value has no say in a cubic spline's coefficients
_WORK = 0.02  # of registering an image, for warping a volume of its size


def pull(
    image: Image, field: Field, interpolation: str = "linear", *, outside: float = 0.0
) -> Array:
    """out(x) = image(x + u(x)) on the field's grid, shape (*grid.shape, ...).

    'linear', 'quadratic' (for one volume) and 'cubic' give float32. 'nearest' and 'label' keep the
    image's type, which must be able to hold `outside`, the value beyond the image.
    """
    work = partial(_pull, image, on_grid(field, field.grid), interpolation, outside)
    if interpolation not in ("linear", "label"):
        return work(np)
    expect(_WORK * math.prod(field.grid.shape + image.values.shape[field.ndim :]))
    return attempt(work)


def pull_colour_labels(image: Image, field: Field, outside: float) -> Array:
    """As `pull` by 'label', where each colour along the last axis is one label."""
    pixel, (*shape, count) = image.values.dtype, image.values.shape
    pixels = np.vstack([image.values.reshape(-1, count), np.full((1, count), outside, pixel)])
    if count * pixel.itemsize <= 8:  # a colour's bytes are its number
        padded = np.pad(pixels, ((0, 0), (0, 8 // pixel.itemsize - count)))
        palette, labels = None, np.ascontiguousarray(padded).view(np.int64)[:, 0]
    else:
        palette, labels = np.unique(pixels, axis=0, return_inverse=True)
    numbered = Image(labels[:-1].reshape(shape), image.grid)
    found = pull(numbered, field, "label", outside=labels[-1].item())
    if palette is None:
        return np.ascontiguousarray(found)[..., None].view(pixel)[..., :count]
    return palette[found]


def _pull(image: Image, field: Displacement, interpolation: str, outside: float, xp: Any) -> Array:
    grid, n = field.grid, field.ndim
    smooth = interpolation not in ("nearest", "label")
    volumes = image.values.shape[n:]
    readers = {"linear": _linear, "cubic": _cubic, "nearest": _nearest, "label": _label}
    reader = (readers | {"quadratic": _quadratic})[interpolation]
    out = np.empty(
        (math.prod(volumes), math.prod(grid.shape)), np.float32 if smooth else image.values.dtype
    )
    to_index = np.linalg.inv(image.grid.affine)
    per_millimetre = xp.asarray(to_index[:-1, :-1], np.float32)

    def indices_of(block: slice) -> Array:
        indices = at_voxels(to_index @ grid.affine, grid.shape, block, xp)
        indices += per_millimetre @ xp.asarray(field.block(block))
        return indices

    if xp is np or len(out) == 1:
        read = reader(image, outside, xp)
        over_voxels(
            grid, lambda block: np.copyto(out[:, block], read(indices_of(block)), "unsafe"), xp
        )
    else:  # The indices stay on the GPU, and a series goes there volume by volume.
        blocks: list[tuple[slice, Array]] = []
        over_voxels(grid, lambda block: blocks.append((block, indices_of(block))), xp)
        for row, number in zip(out, np.ndindex(volumes[::-1]), strict=True):
            read = reader(replace(image, values=image.values[..., *number[::-1]]), outside, xp)
            for block, indices in blocks:
                row[block] = read(indices)[0]
    return out.reshape(*volumes[::-1], *grid.shape[::-1]).T


def _linear(image: Image, outside: float, xp: Any) -> Reader:
    volumes = xp.asarray(as_volumes(image.values, image.grid.ndim))
    return lambda indices: to_host(linear(volumes, indices, outside=outside))


def _nearest(image: Image, outside: float, xp: Any) -> Reader:
    shape = image.grid.shape
    flat = image.values.T.reshape(-1, math.prod(shape))
    lengths = np.array(shape)[:, None]

    def read(indices: Array) -> Array:
        rounded = np.floor(indices + 0.5)
        inside = ((rounded >= 0) & (rounded < lengths)).all(axis=0)
        voxels = np.ravel_multi_index(tuple(rounded[:, inside].astype(np.intp)), shape, order="F")
        values = np.full((len(flat), indices.shape[1]), outside, flat.dtype)
        values[:, inside] = flat[:, voxels]
        return values

    return read


def _label(image: Image, outside: float, xp: Any) -> Reader:
    # The vote only compares labels, so their bits can stand for them, whatever their values.
    pixel = image.values.dtype
    size = 4 if pixel.itemsize <= 4 and xp is np else 8
    wide = np.dtype(f"{'u' if pixel.kind == 'b' else pixel.kind}{size}").type
    labels = xp.asarray(as_volumes(image.values, image.grid.ndim, wide).view(f"i{size}"))
    beyond = np.array(outside, pixel).astype(wide).view(f"i{size}").item()
    return lambda indices: to_host(vote(labels, indices, beyond)).view(wide)


def _quadratic(image: Image, outside: float, xp: Any) -> Reader:
    """Nearly as sharp as cubic, and several times quicker. Linear beside unknown voxels."""
    n, volumes = image.grid.ndim, as_volumes(image.values, image.grid.ndim)
    volume = np.pad(volumes[0] if n == 3 else volumes[0, 0], 1, "edge")
    low, high = (extreme.reduce(volume, axis=None) for extreme in (np.fmin, np.fmax))
    volume = np.atleast_3d(volume)
    lattice = Lattice.covering(np.full(n, -1), np.array(image.grid.shape[::-1]), 1, margin=0)
    lanes = lattice.zeros()
    lanes[..., 1] = unknown = np.isnan(volume)
    np.copyto(lanes[..., 0], volume, where=~unknown)
    spline = separable.interpolating(lanes)

    def read(indices: Array) -> Array:
        plain = linear(volumes, indices, outside=np.inf)
        values, doubt = gather(lattice, spline, widen(indices[::-1].T)).T[:2]
        sure = np.isfinite(plain) & (np.abs(doubt) < 0.01)
        plain[np.isinf(plain)] = outside
        return np.where(sure, (values / np.maximum(1 - doubt, 0.5)).clip(low, high), plain)

    return read


def _cubic(image: Image, outside: float, xp: Any) -> Reader:
    """ITK's cubic B-spline. Unknown voxels borrow their nearest value, and stay unknown."""
    from scipy import ndimage

    n, values = image.grid.ndim, image.values
    with np.errstate(over="ignore"):
        splines = np.array(values.T, np.float32, order="C").reshape(-1, *image.grid.shape[::-1])
    holed = not np.isfinite([splines.min(), splines.max()]).all()
    volumes = as_volumes(values, n) if holed else None

    def coefficients(spline: Array) -> None:
        if holed:
            _borrow_nearest(spline)
        ndimage.spline_filter(spline, 3, spline, "mirror")

    threads.each(coefficients, splines)
    ends = np.array(image.grid.shape)[:, None] - 0.5

    def read(indices: Array) -> Array:
        inside = ((indices >= -0.5) & (indices < ends)).all(axis=0)
        shape = len(splines), len(inside)
        rows = np.zeros(shape, np.float32) if volumes is None else linear(volumes, indices)
        for row, spline in zip(rows, splines, strict=True):
            known = inside & ~np.isnan(row)
            row[~inside] = outside
            at = indices[::-1, known]
            row[known] = ndimage.map_coordinates(spline, at, prefilter=False, mode="mirror")
        return rows

    return read


def _borrow_nearest(volume: Array) -> None:
    """Give unknown voxels the nearest known value, slab by slab. Far from any, they get 0."""
    from scipy import ndimage

    unknown = ~np.isfinite(volume)
    volume[unknown] = 0
    for slab in threads.blocks(len(volume), 4 * _REACH):
        near = slice(max(slab.start - _REACH, 0), slab.stop + _REACH)
        if unknown[slab].any() and not unknown[near].all():
            nearest = ndimage.distance_transform_edt(unknown[near], None, False, True)
            own = nearest[:, slab.start - near.start : slab.stop - near.start]
            volume[slab] = volume[near][tuple(own)]


def looks_like_labels(image: Image) -> bool:
    """Whether the values are whole numbers that mostly repeat from one voxel to the next."""
    if image.values.ndim != image.grid.ndim:
        return False
    step = max(image.values.shape[-1] // 16, 1)
    part = image.values[..., ::step]
    here, beside = part[1:], part[:-1]
    inside = here != part.flat[0]
    whole = part.dtype.kind != "f" or np.array_equal(part, np.round(part))
    return bool(whole and inside.any() and (here == beside)[inside].mean() > 0.6)
