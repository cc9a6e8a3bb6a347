"""Label maps as evidence: the labels that both sides have, numbered alike from 1."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from varimg.api.evidence.base import Sides
from varimg.api.evidence.space import Space
from varimg.errors import InputError, listed, warn
from varimg.extract.reduction import nearest
from varimg.grid import Array, Image
from varimg.io.images import ImageLike, read_image
from varimg.io.images.source import SourceImage, in_type
from varimg.io.limits import check_registration
from varimg.maps.base import Map
from varimg.maps.planar import slice_in_plane
from varimg.report.label_exhibit import LabelExhibit
from varimg.warp.images import looks_like_labels, pull
from varimg.warp.sampling import sample

_BYTES_PER_VOXEL = 60  # of the larger map, while it is renumbered
_ROUNDING = 1e-3  # a header's scale factor may leave a label this far from its whole number
_FEW = 32  # values: a map with no more is taken for labels, however thin they are
_OPAQUE = 1 << 24  # is added to a colour's number, so that black is a label like any other


@dataclass(frozen=True, eq=False)
class Labels(Sides[Image]):
    """int32, and 0 wherever a label is not on both sides."""

    kind = "labels"

    def seen_through(self, start: Map) -> Self:
        grid = self.fixed.grid
        values = pull(self.moving, sample(start, grid), "label")
        shared = np.intersect1d(_Runs.of(self.fixed.values).labels, _Runs.of(values).labels)
        if not shared.size:
            raise InputError(f"{self.names[1]} has no label where the initial transform looks.")
        fixed, moving = (
            Image(_Runs.of(labels).numbered(shared), grid, name)
            for labels, name in zip((self.fixed.values, values), self.names, strict=True)
        )
        return replace(self, fixed=fixed, moving=moving)

    def in_planes(self, fixed: Array, moving: Array) -> Self:
        flat = slice_in_plane(self.fixed, fixed), slice_in_plane(self.moving, moving)
        return replace(self, fixed=flat[0], moving=flat[1])

    def exhibit(self) -> LabelExhibit:
        return LabelExhibit(self.fixed, self.moving)


def read(sources: tuple[ImageLike, ImageLike], spaces: tuple[Space, Space]) -> Labels:
    fixed, moving = map(_read_side, sources, spaces)
    check_registration(fixed, moving, _BYTES_PER_VOXEL)
    by_colour = fixed.colour and moving.colour
    spell: Callable[[int], str] = (lambda number: f"#{number - _OPAQUE:06x}") if by_colour else str
    runs = [
        _Runs.of((_colours if by_colour else label_numbers)(image)) for image in (fixed, moving)
    ]
    labels = [side.labels for side in runs]
    shared = np.intersect1d(labels[0], labels[1])
    if not shared.size:
        fixed_has, moving_has = (listed(list(map(spell, own))) or "none" for own in labels)
        raise InputError(
            f"{fixed.name} and {moving.name} share no label: the first has {fixed_has}, and the "
            f"second {moving_has}. Give a structure the same value in both."
        )
    maps = []
    for image, other, side, own in zip((fixed, moving), (moving, fixed), runs, labels, strict=True):
        maps.append(Image(side.numbered(shared), image.grid, image.name))
        if len(own) > _FEW and not looks_like_labels(maps[-1]):
            warn(f"{image.name} looks like an image of grey values, but is taken for labels.")
        if (alone := np.setdiff1d(own, shared)).size:
            warn(
                f"{image.name} has labels that {other.name} lacks, which are passed over: "
                f"{listed(list(map(spell, alone)))}."
            )
    return Labels(maps[0], maps[1], (fixed.name, moving.name), facts={"labels": len(shared)})


def _read_side(source: ImageLike, space: Space) -> SourceImage:
    if isinstance(source, np.ndarray) and space.is_image and source.shape == space.grid.shape:
        source = source, space.grid.affine
    image = space.image(read_image(source, f"the {space.side} label map"))
    if len(image.volume_shape) > image.colour:
        raise InputError(
            f"{image.name} has {image.volume_shape[0]} volumes or layers, but a label map must "
            "have one. Give each as a file of its own."
        )
    if (grid := space.resolution.grid(image.grid)) is image.grid:
        return image
    indices = None if image.indices is None else nearest(image.indices, grid.shape)
    return replace(image.holding(nearest(image.values, grid.shape), grid), indices=indices)


def label_numbers(image: SourceImage) -> Array:
    """Each voxel's label. What is unknown has none."""
    values = image.values if image.indices is None else image.indices
    if values.ndim > image.grid.ndim:
        colours = values[..., : 3 if values.shape[-1] >= 3 else 1]
        if (colours != colours[..., :1]).any():
            raise InputError(f"{image.name} has colours for labels, but its partner has numbers.")
        values = colours[..., 0]
    if values.dtype.kind != "f":
        return values
    values = np.nan_to_num(values, posinf=0, neginf=0)
    whole = np.rint(values)
    if np.abs(values - whole).max() > _ROUNDING:
        raise InputError(
            f"{image.name} holds fractions, so it is no label map. Threshold it, or give it to "
            "--with-images (in Python, with_images=)."
        )
    return whole


def _colours(image: SourceImage) -> Array:
    """A number for each colour; 0 where transparent, and for the commonest colour of the border."""
    values, count = image.values, image.values.shape[-1]
    top = np.iinfo(values.dtype).max if values.dtype.kind == "u" else values.max() or 1
    rgb = in_type(values[..., [0, 1, 2] if count >= 3 else [0, 0, 0]] * (255 / top), np.dtype("u1"))
    numbers = rgb @ np.array([1 << 16, 1 << 8, 1]) + _OPAQUE
    if count in (2, 4):
        numbers[values[..., -1] == 0] = 0
    long_axes = [axis for axis, length in enumerate(numbers.shape) if length > 1]
    border = np.concatenate([numbers.take([0, -1], axis).ravel() for axis in long_axes])
    found, counts = np.unique(border, return_counts=True)
    numbers[numbers == found[counts.argmax()]] = 0
    return numbers


@dataclass(frozen=True, eq=False)
class _Runs:
    """A label map as runs of one value along its first axis: far fewer to sort than its voxels."""

    values: Array
    lengths: Array
    shape: tuple[int, ...]

    @classmethod
    def of(cls, labels: Array) -> Self:
        flat = labels.ravel(order="F")
        starts = np.append(0, np.flatnonzero(flat[1:] != flat[:-1]) + 1)
        return cls(flat[starts].astype(np.int64), np.diff(starts, append=flat.size), labels.shape)

    @property
    def labels(self) -> Array:
        return np.setdiff1d(self.values, [0])

    def numbered(self, shared: Array) -> Array:
        """The map with k + 1 for the label `shared[k]`, and 0 for any other."""
        ranks = np.searchsorted(shared, self.values).clip(max=len(shared) - 1)
        numbers = np.where(shared[ranks] == self.values, ranks + 1, 0).astype(np.int32)
        return np.repeat(numbers, self.lengths).reshape(self.shape, order="F")
