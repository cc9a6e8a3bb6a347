"""The outputs of a registration that lie on its two grids: the fields and the warped input."""

import math
from collections.abc import Sequence, Set
from itertools import zip_longest
from pathlib import Path
from typing import Any, Protocol

from varimg.api.transform import Transform
from varimg.api.warping import WarpedImage
from varimg.errors import warn
from varimg.grid import Grid
from varimg.io.images.source import is_sheared
from varimg.io.transforms.field_file import FieldFile, Task
from varimg.io.transforms.itk import field_file, field_grid
from varimg.kernels import selection
from varimg.maps.base import Inverse, Map
from varimg.maps.field import FieldMap
from varimg.warp.jacobian import VolumeChange, volume_change
from varimg.warp.sampling import Displacement, on_grid, sample

_HELD_VOXELS = 20_000_000  # up to which a field that is costly to sample is held, in 240 MB


class Warped(Protocol):
    """The moving input, to be carried into the fixed space when somebody asks."""

    def get(self, whole: Map, grid: Grid | None) -> Any:
        """It, as `Result.warped`."""

    def write(self, folder: Path, field: FieldMap | None) -> None:
        """It, as `folder/warped.*`. `field` is the map on the fixed grid, which costs nothing."""


def write_on_grids(
    folder: Path, transform: Transform, warped: Warped, wanted: Set[str], beside: Sequence[Task]
) -> VolumeChange | None:
    """Write those that are `wanted`, and return the change of volume over the fixed grid.

    The serial tasks `beside` run meanwhile. On their own they would leave the other threads idle.
    """
    whole, fixed, moving = transform._map, transform._fixed_grid, transform._moving_grid
    field = _shared(whole, fixed) if fixed else None
    forward = backward = None
    if fixed and field and "warp" in wanted:
        forward = _field_file(folder / "warp.nii.gz", whole if is_sheared(fixed) else field, fixed)
    if moving and "inverse_warp" in wanted:
        backward = _field_file(folder / "inverse_warp.nii.gz", Inverse(whole), moving)
    checked = forward if fixed and not is_sheared(fixed) else None
    files = [file for file in (backward, forward) if file]
    # The files take turns: a file system lets only one thread at a time write to each.
    turns = zip_longest(*(file.tasks(check=file is checked) for file in files))
    tasks = [task for turn in turns for task in turn if task]
    selection.each(lambda task: task(), [*beside, *tasks])
    for file in files:
        file.finish()
    if "warped" in wanted and isinstance(warped, WarpedImage):
        warped.write(folder, field)
    elif "warped" in wanted:
        warped.write(folder, sample(field, field.grid) if field else None)
    if checked:
        return checked.change
    return volume_change(field) if field else None


def _shared(whole: Map, grid: Grid) -> Displacement:
    """The map on the fixed grid, for all that need it. A slice's Jacobian needs it beyond."""
    field = Displacement(whole, grid)
    if field.cheap or math.prod(grid.shape) > _HELD_VOXELS or 1 in grid.shape:
        return field
    return Displacement(sample(field, grid), grid)


def _field_file(path: Path, whole: Map, grid: Grid) -> FieldFile:
    if is_sheared(grid):
        warn(
            f"{path.name} is on a right-angled grid that covers the image's, because ITK cannot "
            "read a sheared one."
        )
    return field_file(path, on_grid(whole, field_grid(grid)))
