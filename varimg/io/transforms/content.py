"""What a transform file gives, whichever tool wrote it, and the checks that all formats share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from varimg.errors import InputError, warn
from varimg.grid import Array, Grid
from varimg.io.limits import MAX_VOLUMES
from varimg.maps.base import AffineMap, Chain, Inverse, Map
from varimg.maps.bspline import BSplineMap
from varimg.maps.field import FieldMap, fit_affine
from varimg.maps.series import MapSeries


@dataclass(frozen=True)
class Frame:
    """Coordinates that depend on an image, as `need` explains.

    `matrix(grid)` takes RAS millimetres to them.
    """

    matrix: Callable[[Grid], Array]
    need: str


@dataclass(frozen=True, eq=False)
class TransformFile:
    """A `map` from fixed to moving points in `frame`, which is RAS millimetres if None.

    The grids are those of the two images, where the file has them. With `in_header_units` the map
    takes the images' coordinates as their headers have them, be they microns or metres. It
    `includes` the transforms of the files that its own builds on.
    """

    map: Map
    fixed: Grid | None = None
    moving: Grid | None = None
    frame: Frame | None = None
    in_header_units: bool = False
    includes: tuple[Path, ...] = ()

    @property
    def grids(self) -> tuple[Grid | None, Grid | None]:
        return self.fixed, self.moving

    def inverse(self) -> "TransformFile":
        other_way = self.map.of if isinstance(self.map, Inverse) else Inverse(self.map)
        return replace(self, map=other_way, fixed=self.moving, moving=self.fixed)


def in_header_units(grid: Grid) -> Grid:
    """`grid` as MRtrix and NiftyReg see it, which ignore a header's unit."""
    return Grid(grid.shape, np.diag([*[1 / grid.unit] * grid.ndim, 1]) @ grid.affine, grid.space)


def checked_affine(name: object, matrix: Array) -> AffineMap:
    """A homogeneous matrix as a map. Its last row may be off by single precision's rounding."""
    matrix, last_row = np.array(matrix, np.float64), np.eye(len(matrix))[-1]
    if not np.abs(matrix).max() < 1e30 or not np.linalg.cond(matrix[:-1, :-1]) < 1e9:
        raise InputError(f"{name} holds a matrix that is singular or not finite.")
    if not np.allclose(matrix[-1], last_row, atol=1e-4):
        wanted = " ".join(f"{value:g}" for value in last_row)
        raise InputError(f"{name} holds a matrix whose last row is not {wanted}. Is it transposed?")
    matrix[-1] = last_row
    return AffineMap(matrix)


def check_finite(name: object, displacements: Array) -> None:
    if not np.isfinite([displacements.min(initial=0), displacements.max(initial=0)]).all():
        raise InputError(f"{name} has displacements that are not finite.")


def check_count(name: object, count: int) -> None:
    if count > MAX_VOLUMES:
        raise InputError(f"{name} has {count:,} transforms, over the limit of {MAX_VOLUMES:,}.")


def check_dimensions(name: object, maps: Sequence[Map]) -> None:
    if {part.ndim for part in maps} not in ({2}, {3}):
        raise InputError(f"{name} must hold transforms that are all 2D or all 3D.")


def for_volumes(name: object, maps: Sequence[Map]) -> Map:
    """Maps that stand side by side in a file: one for each volume, or one for all."""
    check_dimensions(name, maps)
    return MapSeries(tuple(maps), str(name)) if maps[1:] else maps[0]


def added(affine: AffineMap, spline: BSplineMap) -> Map:
    """x ↦ A x + u(x), as the chain A (x + A⁻¹ u(x))."""
    coefficients = spline.coefficients @ np.linalg.inv(affine.matrix[:-1, :-1]).T
    return Chain((BSplineMap(coefficients, spline.knots, spline.order, spline.continued), affine))


def whole_field(name: object, vectors: Array, grid: Grid, *, absolute: bool) -> FieldMap:
    """Positions or displacements that include the affine part, and so go on beyond their grid."""
    with np.errstate(over="ignore", invalid="ignore"):
        shifts = np.asarray(vectors - grid.points() if absolute else vectors, np.float32)
    known = np.asarray(np.isfinite(shifts).all(axis=-1))
    if not known.all():
        shifts = _filled(name, shifts, known, grid)
    return FieldMap(shifts, grid, continued=True)


def _filled(name: object, shifts: Array, known: Array, grid: Grid) -> Array:
    """MRtrix and SPM write NaN for a voxel with no partner. It goes on from the nearest one."""
    from scipy import ndimage

    if not known.any():
        check_finite(name, shifts)
    warn(
        f"{name} has no value at {known.size - np.count_nonzero(known):,} of {known.size:,} "
        "voxels. The map is continued there from the nearest voxels that have one."
    )
    some = np.argwhere(known)[:: np.count_nonzero(known) // 4096 + 1]
    linear = fit_affine(grid.to_world(some), shifts[tuple(some.T)]).matrix[:-1, :-1]
    slope = (linear - np.eye(grid.ndim)) @ grid.affine[:-1, :-1]
    nearest = ndimage.distance_transform_edt(~known, grid.spacing, False, True)[:, ~known]
    filled = shifts.copy()
    filled[~known] = shifts[tuple(nearest)] + (np.argwhere(~known) - nearest.T) @ slope.T
    return filled
