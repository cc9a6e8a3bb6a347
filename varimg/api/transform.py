"""The one public transform class."""

import math
import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from varimg.errors import InputError, VarimgWarning
from varimg.grid import Array, Grid
from varimg.io import itk_transforms, native
from varimg.io.faults import PathLike, existing_file
from varimg.io.images import ImageLike, in_dimension, read_image, to_user
from varimg.io.limits import check_memory
from varimg.io.output import output_file
from varimg.io.source import INTENT_LABEL, SourceImage
from varimg.kernels.device import takes_device_arrays
from varimg.kernels.selection import choose
from varimg.maps.base import Chain, Inverse, Map
from varimg.settings import check_choice
from varimg.threads import limit
from varimg.warp import INTERPOLATIONS
from varimg.warp.images import pull
from varimg.warp.jacobian import determinants
from varimg.warp.sampling import as_affine, move_points, sample

if TYPE_CHECKING:
    from varimg.api.shape import Shape, ShapeLike
    from varimg.extract.varifold import Varifold

NATIVE_NAME = "transform.npz"


@dataclass(frozen=True, eq=False, repr=False)
class Transform:
    """A correspondence between a fixed and a moving space, in RAS millimetres.

    Get one from a registration's result or from `varimg.load_transform`. It remembers the grids of
    the two images where it knows them; elsewhere, methods need a `reference` image.
    """

    map: Map
    fixed_grid: Grid | None = None
    moving_grid: Grid | None = None

    def __repr__(self) -> str:
        kind = "affine" if as_affine(self.map) else "deformable"
        return f"<varimg.Transform, {self.ndim}D, {kind}>"

    @property
    def ndim(self) -> int:
        return self.map.ndim

    @property
    def matrix(self) -> Array:
        """An affine transform's matrix (n + 1, n + 1), from fixed to moving points."""
        affine = as_affine(self.map)
        if affine is None:
            raise InputError("The transform is deformable, so it has no matrix. Use result.affine.")
        return affine.matrix

    def inverse(self) -> "Transform":
        """The transform with the fixed and the moving space exchanged."""
        other_way = self.map.of if isinstance(self.map, Inverse) else Inverse(self.map)
        return Transform(other_way, self.moving_grid, self.fixed_grid)

    @takes_device_arrays
    def fixed_to_moving(self, points: ArrayLike, *, threads: int | None = None) -> Array:
        """Where points (..., n) of the fixed space lie in the moving one. NaN stays NaN."""
        given = np.asarray(points, np.float64)
        if given.shape[-1:] != (self.ndim,):
            raise InputError(f"points must have shape (..., {self.ndim}), not {given.shape}.")
        known = np.isfinite(given).all(axis=-1)
        moved = np.full(given.shape, np.nan)
        with using(threads):
            moved[known] = move_points(self.map.forward, given[known])
        return moved

    def moving_to_fixed(self, points: ArrayLike, *, threads: int | None = None) -> Array:
        """Where points (..., n) of the moving space lie in the fixed one: the way images go."""
        return self.inverse().fixed_to_moving(points, threads=threads)

    @takes_device_arrays
    def warp_image(
        self,
        image: ImageLike,
        *,
        kind: str | None = None,
        reference: ImageLike | None = None,
        interpolation: str = "linear",
        threads: int | None = None,
        device: str = "auto",
    ) -> ImageLike:
        """Resample an image of the moving space on the fixed grid, or on `reference`'s.

        `interpolation` is 'linear', 'cubic', 'nearest', or 'label' for smooth borders and no new
        values. `kind` says what several volumes are: a 'series' of scalars, or a layout such as
        'peaks', 'tensor-fsl' or 'sh-mrtrix', which is reoriented. The result has the form of
        `image`; a path gives a nibabel image.
        """
        from varimg.api.diffusion_warp import warped_by_kind

        with using(threads, device):
            grid = output_grid(self, reference)
            return to_user(warped_by_kind(self, image, kind, grid, interpolation))

    @takes_device_arrays
    def warp_dwi(
        self,
        scan: ImageLike,
        *,
        gradients: object = None,
        reference: ImageLike | None = None,
        interpolation: str = "linear",
        threads: int | None = None,
        device: str = "auto",
    ) -> tuple[ImageLike, tuple[Array, Array]]:
        """Resample and reorient a diffusion scan; return it with its new (bvals, bvecs).

        `gradients` is as in `varimg.peaks`. The new bvecs (volumes, 3) are in FSL's frame.
        """
        from varimg.api.diffusion_warp import scan_to_user, warped_scan
        from varimg.io.gradients import read_scan

        with using(threads, device):
            source, grid = read_scan(scan, gradients), output_grid(self, reference)
            return scan_to_user(warped_scan(self, source, grid, interpolation))

    def warp_shape(
        self, shape: "ShapeLike", *, frame: str | None = None, threads: int | None = None
    ) -> "Shape | Varifold":
        """Carry curves, a mesh, streamlines or a varifold from the moving space to the fixed one.

        A path is read as by `varimg.load_shape`, and gives a `Shape`, which can be saved.
        """
        from varimg.api.shape import warp_given

        with using(threads):
            return warp_given(shape, frame, self.map, self.fixed_grid, self.moving_grid)

    @takes_device_arrays
    def log_jacobian(
        self, *, reference: ImageLike | None = None, threads: int | None = None
    ) -> ImageLike:
        """log det of the map from fixed to moving, on the fixed grid or `reference`'s.

        It is above 0 where the moving anatomy is the larger, and NaN where the map folds. The
        result has the form of `reference`, or is a nibabel image.
        """
        with using(threads):
            like = None if reference is None else read_image(reference, "the reference")
            grid = output_grid(self, like)
            values = log_determinants(self, grid)
            return to_user(SourceImage(values, grid, form=like.form if like else "nibabel"))

    def save(
        self,
        path: PathLike,
        *,
        tool: str = "itk",
        reference: ImageLike | None = None,
        moving: ImageLike | None = None,
        force: bool = False,
    ) -> None:
        """Write by the name's ending: `.npz`, `.h5` composite, `.mat` affine or `.nii.gz` field.

        `tool` is 'itk', 'fsl' or 'mrtrix'. FSL needs the grid of the `moving` image as well.
        """
        from varimg.api.export import write_transform

        with using(None), output_file(path, force=force, inputs=[reference, moving]) as target:
            write_transform(target, self, tool, reference, moving)


def load_transform(
    source: PathLike | ImageLike, *, invert: Sequence[bool] | None = None
) -> Transform:
    """Read a registration's folder, a native `.npz`, or an ITK affine, field or composite `.h5`.

    A field may also be a nibabel or SimpleITK image. A list is chained in ANTs' order: from the
    transform nearest the fixed space to the one nearest the moving. `invert` has a flag for each.
    """
    sources = list(source) if isinstance(source, list | tuple) else [source]
    flags = [False] * len(sources) if invert is None else list(invert)
    if not sources or len(flags) != len(sources):
        raise InputError(
            f"There are {len(sources)} transforms and {len(flags)} invert flags. Give at least one "
            "transform, and a flag for each or for none."
        )
    steps = [t.inverse() if flag else t for t, flag in zip(map(_load, sources), flags, strict=True)]
    for name, step in zip(sources, steps, strict=True):
        if step.ndim != steps[0].ndim:
            raise InputError(f"{name} is {step.ndim}D, but {sources[0]} is {steps[0].ndim}D.")
    whole = Chain(tuple(step.map for step in steps)) if steps[1:] else steps[0].map
    return Transform(whole, steps[0].fixed_grid, steps[-1].moving_grid)


def _load(source: PathLike | ImageLike) -> Transform:
    if isinstance(source, Transform):
        return source
    if isinstance(source, str | os.PathLike):
        path = transform_file(source)
        if path != Path(source) and not path.exists():
            raise InputError(f"{source} is not a varimg result: it has no {NATIVE_NAME}.")
        suffix = existing_file(path).suffix.lower()
        if suffix == ".npz":
            with using(None):
                return Transform(*native.read_native(path))
        if suffix in itk_transforms.AFFINE_SUFFIXES:
            return Transform(itk_transforms.read_affine(path))
        if suffix in (".h5", ".hdf5"):
            from varimg.io.itk_composite import read_composite

            chain = read_composite(path)
            return Transform(chain, getattr(chain.steps[0], "grid", None))
    field = itk_transforms.read_field(source)
    return Transform(field, field.grid)


def transform_file(source: PathLike) -> Path:
    """The file that `load_transform` reads for `source`."""
    return Path(source) / NATIVE_NAME if Path(source).is_dir() else Path(source)


@contextmanager
def using(threads: int | None, device: str | None = None) -> Iterator[None]:
    """Work with the threads and the device that a user gave (None: as outside the block)."""
    if threads is not None and not (isinstance(threads, int | np.integer) and threads >= 1):
        raise InputError(f"threads must be a whole number of at least 1, not {threads!r}.")
    with limit(threads), choose(device):
        yield


def output_grid(transform: Transform, reference: ImageLike | None) -> Grid:
    """The grid that results are put on: `reference`'s, else the fixed image's."""
    if reference is not None:
        image = read_image(reference, "the reference")
        return in_dimension(image, transform.ndim, "the transform").grid
    if transform.fixed_grid is None:
        raise InputError(
            "The transform does not know the grid to write on. Name an image of that space with "
            "--reference (in Python, reference=)."
        )
    return transform.fixed_grid


def warped(
    transform: Transform, image: SourceImage, grid: Grid, interpolation: str = "linear"
) -> SourceImage:
    """`image` of the moving space on `grid` of the fixed one."""
    check_choice("interpolation", interpolation, INTERPOLATIONS)
    image = in_dimension(image, transform.ndim, "the transform")
    voxels, volumes = math.prod(grid.shape), math.prod(image.volume_shape)
    check_memory(f"Warping {image.name}", 8 * image.values.size + voxels * (12 + 4 * volumes))
    result = image.holding(pull(image, sample(transform.map, grid), interpolation), grid)
    if result.intent == INTENT_LABEL and interpolation in ("linear", "cubic"):
        return replace(result, intent=0)
    return result


def log_determinants(transform: Transform, grid: Grid) -> Array:
    check_memory("The Jacobian", 20 * math.prod(grid.shape))
    values = determinants(transform.map, grid)
    warn_of_folds(values)
    values[~(values > 0)] = np.nan
    return np.log(values, out=values)


def warn_of_folds(values: Array) -> int:
    """Count the Jacobian determinants that are not above 0, and warn if there are any."""
    folded = values.size - int(np.count_nonzero(values > 0))
    if folded:
        warnings.warn(fold_warning(folded, values.size), VarimgWarning, stacklevel=3)
    return folded


def fold_warning(folded: int, voxels: int) -> str:
    return (
        f"The map folds or mirrors at {folded:,} of {voxels:,} voxels, and cannot be trusted "
        "there. A larger --smoothness makes a registration stiffer."
    )
