"""The world of one of a registration's own two inputs, in which further evidence must lie."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from varimg.errors import InputError
from varimg.extract.reduction import Resolution
from varimg.grid import Array, Grid, Image, apply_affine
from varimg.io.images import ImageLike, in_dimension
from varimg.io.images.nifti import affine_3d
from varimg.io.images.placing import placed
from varimg.io.images.source import SourceImage
from varimg.maps.field import covers, spread_indices
from varimg.maps.planar import is_single_slice, to_plane

# How far from an input further evidence may lie, in diagonals of the input's box. A shape's
# neighbours can be well away from it, as the other hippocampus is.
_IMAGE_REACH, _SHAPE_REACH = 0.05, 3.0
_PARALLEL = 0.999  # the cosine between two slices' normals: 2.6°
_BOX_CELLS = 16  # along each side of the box around a shape
_SAMPLES = 4096  # of a grid, to tell whether it meets another


@dataclass(frozen=True, eq=False)
class Space:
    """The input `name` on its `side`, 'fixed' or 'moving', and a `grid` that covers it.

    `reach`: how far beyond the grid evidence may lie, in mm.
    `mask`: the user's for this side, which holds for its further images and fibres too.
    `frame`: the user's, for files of points and shapes that do not say theirs.
    `resolution`: how finely this side's images and label maps are registered.
    """

    side: str
    name: str
    grid: Grid
    reach: float
    mask: ImageLike | None = None
    frame: str | None = None
    is_image: bool = True
    resolution: Resolution = field(default_factory=Resolution)

    @classmethod
    def of_image(cls, side: str, image: Image, mask: ImageLike | None, frame: str | None) -> Self:
        grid = image.grid
        reach = _IMAGE_REACH * float(np.linalg.norm(grid.spacing * grid.shape))
        mask = (mask, grid.affine) if isinstance(mask, np.ndarray) else mask
        return cls(side, image.name, grid, reach, mask, frame)

    @classmethod
    def of_shape(cls, side: str, name: str, positions: Array, frame: str | None) -> Self:
        sides = np.ptp(positions, axis=0)
        diagonal = float(np.linalg.norm(sides)) or 1.0
        affine = np.diag([*np.maximum(sides, 0.01 * diagonal) / (_BOX_CELLS - 1), 1])
        affine[:-1, -1] = positions.min(axis=0)
        grid = Grid((_BOX_CELLS,) * len(sides), affine)
        return cls(side, name, grid, _SHAPE_REACH * diagonal, None, frame, is_image=False)

    @property
    def is_flat(self) -> bool:
        return self.grid.ndim == 2 or is_single_slice(self.grid)

    def image(self, image: SourceImage) -> SourceImage:
        """`image` in this space's dimension and unit, once it is known to lie here."""
        image = placed(image, self.grid) if self.is_image else image
        if sum(length > 1 for length in image.grid.shape) != (2 if self.is_flat else 3):
            raise self.other_dimension(image.name)
        if self.grid.ndim == 2:
            image = in_dimension(image, 2, self.name)
        elif image.grid.ndim == 2:  # it counts in the slice's own plane
            affine = np.linalg.inv(to_plane(self.grid)) @ affine_3d(image.grid)
            grid = replace(image.grid, shape=(*image.grid.shape, 1), affine=affine, pixdim=None)
            image = image.holding(np.expand_dims(image.values, 2), grid)
        elif self.is_flat and abs(to_plane(image.grid)[2, :3] @ self._normal) < _PARALLEL:
            raise InputError(f"{image.name} is a slice in another plane than {self.name}.")
        if not covers(image.grid, _samples(self.grid)).any():
            self.check_near(_samples(image.grid), image.name)
        return image

    def points(self, points: Array, name: str) -> Array:
        """`points` (N, 2 or 3) in this space's dimension. In 2D a constant z is dropped."""
        if points.shape[1] == 2 and self.grid.ndim == 3:
            if not self.is_flat:
                raise self.other_dimension(name)
            return apply_affine(
                np.linalg.inv(to_plane(self.grid)), np.pad(points, [(0, 0), (0, 1)])
            )
        known = points[np.isfinite(points).all(axis=1)]
        if self.is_flat and points.shape[1] == 3 and len(known):
            depth = np.ptp(known @ self._normal)
            if depth > (self.grid.spacing.max() if self.grid.ndim == 3 else 0):
                raise self.other_dimension(name)
        return points[:, : self.grid.ndim]

    def gaps(self, points: Array) -> Array:
        """How many mm each of `points` (N, n) lies beyond the grid; 0 inside it."""
        indices = self.grid.to_index(points)
        beyond = indices - indices.clip(-0.5, np.array(self.grid.shape) - 0.5)
        return np.linalg.norm(beyond @ self.grid.affine[:-1, :-1].T, axis=1)

    def check_near(self, points: Array, name: str, hint: str = "") -> None:
        if (gap := self.gaps(points).min()) > self.reach:
            unit = "pixels" if self.grid.stated == "nothing" else "mm"
            raise InputError(
                f"{name} lies {gap:.4g} {unit} away from {self.name}, in whose world space it must "
                f"be. Is it of the {self.side} side, and in the same unit{hint}?"
            )

    def other_dimension(self, name: str) -> InputError:
        own, other = ("2D", "3D") if self.is_flat else ("3D", "2D")
        return InputError(
            f"{name} is {other} but {self.name} is {own}. Both must be 2D, or both 3D."
        )

    @property
    def _normal(self) -> Array:
        return np.eye(3)[2] if self.grid.ndim == 2 else to_plane(self.grid)[2, :3]


def image_spaces(
    images: tuple[Image, Image], masks: tuple[ImageLike | None, ImageLike | None], frame: str | None
) -> tuple[Space, Space]:
    fixed = Space.of_image("fixed", images[0], masks[0], frame)
    return fixed, Space.of_image("moving", images[1], masks[1], frame)


def _samples(grid: Grid) -> Array:
    return grid.to_world(spread_indices(grid, _SAMPLES))
