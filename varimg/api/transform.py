"""The one public transform class."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from varimg.api.hardware import using
from varimg.api.warping import log_determinants, required_grid, warped
from varimg.errors import InputError, warn
from varimg.grid import Array, Grid
from varimg.io.faults import PathLike
from varimg.io.images import ImageLike, in_dimension, read_image, to_user
from varimg.io.images.placing import placed
from varimg.io.images.source import LABEL_INTENTS, SourceImage
from varimg.io.output import output_file
from varimg.kernels.device import takes_device_arrays
from varimg.maps.base import Inverse, Map
from varimg.warp.sampling import as_affine, move_points

if TYPE_CHECKING:
    from varimg.api.shape import Shape, ShapeLike
    from varimg.extract.varifold import Varifold


@dataclass(frozen=True, eq=False, repr=False)
class Transform:
    """A correspondence between a fixed and a moving space, in RAS millimetres.

    Get one from a registration's result or from `varimg.load_transform`. It remembers the grids of
    the two images where it knows them; elsewhere, methods need a `reference` image.

    >>> import SimpleITK as sitk, numpy as np, varimg
    >>> sitk.WriteTransform(sitk.TranslationTransform(3, (0, 0, 2)), "up.tfm")
    >>> transform = varimg.load_transform("up.tfm")
    >>> transform, transform.ndim
    (<varimg.Transform, 3D, affine>, 3)
    >>> transform.matrix[:3, 3].tolist()
    [0.0, 0.0, 2.0]
    """

    _map: Map
    _fixed_grid: Grid | None = None
    _moving_grid: Grid | None = None
    # The grids of the registration that wrote its file, which tell what its pictures counted in.
    _found_on: tuple[Grid | None, Grid | None] = (None, None)

    def __repr__(self) -> str:
        kind = "affine" if as_affine(self._map) else "deformable"
        return f"<varimg.Transform, {self.ndim}D, {kind}>"

    @property
    def ndim(self) -> int:
        return self._map.ndim

    @property
    def matrix(self) -> Array:
        """An affine transform's matrix (n + 1, n + 1), from fixed to moving points."""
        affine = as_affine(self._map)
        if affine is None:
            raise InputError("The transform is deformable, so it has no matrix. Use result.affine.")
        return affine.matrix

    def inverse(self) -> "Transform":
        """The transform with the fixed and the moving space exchanged.

        >>> import SimpleITK as sitk, numpy as np, varimg
        >>> sitk.WriteTransform(sitk.TranslationTransform(3, (0, 0, 2)), "up.tfm")
        >>> transform = varimg.load_transform("up.tfm")
        >>> transform.inverse().fixed_to_moving([1, 1, 1])
        array([ 1.,  1., -1.])
        """
        other_way = self._map.of if isinstance(self._map, Inverse) else Inverse(self._map)
        return Transform(other_way, self._moving_grid, self._fixed_grid, self._found_on[::-1])

    @takes_device_arrays
    def fixed_to_moving(self, points: ArrayLike, *, threads: int | None = None) -> Array:
        """Where points (..., n) of the fixed space lie in the moving one. NaN stays NaN.

        >>> import SimpleITK as sitk, numpy as np, varimg
        >>> sitk.WriteTransform(sitk.TranslationTransform(3, (0, 0, 2)), "up.tfm")
        >>> transform = varimg.load_transform("up.tfm")
        >>> transform.fixed_to_moving([[1, 1, 1], [5, 5, 5]])
        array([[1., 1., 3.],
               [5., 5., 7.]])
        """
        given = np.asarray(points, np.float64)
        if given.shape[-1:] != (self.ndim,):
            raise InputError(f"points must have shape (..., {self.ndim}), not {given.shape}.")
        known = np.isfinite(given).all(axis=-1)
        moved = np.full(given.shape, np.nan)
        with using(threads):
            moved[known] = move_points(self._map.forward, given[known])
        return moved

    def moving_to_fixed(self, points: ArrayLike, *, threads: int | None = None) -> Array:
        """Where points (..., n) of the moving space lie in the fixed one: the way images go.

        >>> import SimpleITK as sitk, numpy as np, varimg
        >>> sitk.WriteTransform(sitk.TranslationTransform(3, (0, 0, 2)), "up.tfm")
        >>> transform = varimg.load_transform("up.tfm")
        >>> transform.moving_to_fixed([1, 1, 3])
        array([1., 1., 1.])
        """
        return self.inverse().fixed_to_moving(points, threads=threads)

    @takes_device_arrays
    def warp_image(
        self,
        image: ImageLike,
        *,
        kind: str | None = None,
        reference: ImageLike | None = None,
        interpolation: str = "linear",
        fill: float | None = None,
        threads: int | None = None,
        device: str = "auto",
    ) -> ImageLike:
        """Resample an image of the moving space on the fixed grid, or on `reference`'s.

        `interpolation` is 'linear', 'cubic', 'nearest', or 'label' for smooth borders and no new
        values. `kind` says what several volumes are: a 'series' of scalars, or a layout such as
        'peaks', 'tensor-fsl' or 'sh-mrtrix', which is reoriented. `fill` is the value beyond the
        image's view: by default 0, or air for a CT. The result has the form of `image`; a path
        gives a nibabel image.

        >>> import SimpleITK as sitk, numpy as np, varimg
        >>> sitk.WriteTransform(sitk.TranslationTransform(3, (0, 0, 2)), "up.tfm")
        >>> transform = varimg.load_transform("up.tfm")
        >>> labels = np.full((2, 2, 5), [1, 1, 2, 2, 3]), np.eye(4)
        >>> warped, affine = transform.warp_image(labels, reference=labels, interpolation="label")
        >>> warped[0, 0]
        array([2, 2, 3, 0, 0])
        """
        from varimg.api.diffusion_warp import warped_by_kind

        def as_scalars(read: SourceImage) -> SourceImage:
            if read.intent in LABEL_INTENTS and interpolation in ("linear", "cubic"):
                warn(f"{read.name} is a label map. Give interpolation='label', or it is blended.")
            return warped(self._map, moving_image(self, read, grid), grid, interpolation, fill)

        if fill is not None and kind not in (None, "series"):
            raise InputError(f"fill is for images of scalars, not for {kind}.")
        with using(threads, device):
            grid = output_grid(self, reference)
            return to_user(warped_by_kind(self._map, image, kind, grid, interpolation, as_scalars))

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

        >>> import SimpleITK as sitk, numpy as np, varimg
        >>> sitk.WriteTransform(sitk.TranslationTransform(3, (0, 0, 2)), "up.tfm")
        >>> transform = varimg.load_transform("up.tfm")
        >>> from dipy.data import get_fnames
        >>> scan = get_fnames(name="small_64D")[0]  # it comes with dipy, beside its table
        >>> warped, (bvals, bvecs) = transform.warp_dwi(scan, reference=scan)
        >>> warped.shape, bvecs.shape
        ((10, 10, 10, 65), (65, 3))
        """
        from varimg.api.diffusion_warp import scan_to_user, warped_scan
        from varimg.io.tables.gradients import read_scan

        with using(threads, device):
            source, grid = read_scan(scan, gradients), output_grid(self, reference)
            return scan_to_user(warped_scan(self._map, source, grid, interpolation))

    def warp_shape(
        self, shape: "ShapeLike", *, frame: str | None = None, threads: int | None = None
    ) -> "Shape | Varifold":
        """Carry curves, a mesh, streamlines or a varifold from the moving space to the fixed one.

        A path is read as by `varimg.load_shape`, and gives a `Shape`, which can be saved.

        >>> import SimpleITK as sitk, numpy as np, varimg
        >>> sitk.WriteTransform(sitk.TranslationTransform(3, (0, 0, 2)), "up.tfm")
        >>> transform = varimg.load_transform("up.tfm")
        >>> with open("line.obj", "w") as file:
        ...     print("v 0 0 5", "v 1 0 6", "l 1 2", sep="\\n", file=file)
        >>> transform.warp_shape("line.obj", frame="ras").vertices[:, 2]
        array([3., 4.])
        """
        from varimg.api.shape import warp_given

        with using(threads):
            return warp_given(shape, frame, self._map, self._fixed_grid, self._moving_grid)

    @takes_device_arrays
    def log_jacobian(
        self, *, reference: ImageLike | None = None, threads: int | None = None
    ) -> ImageLike:
        """log |det| of the map from fixed to moving, on the fixed grid or `reference`'s.

        It is above 0 where the moving anatomy is the larger, and NaN where the map folds. The
        result has the form of `reference`, or is a nibabel image.

        >>> import SimpleITK as sitk, numpy as np, varimg
        >>> sitk.WriteTransform(sitk.ScaleTransform(2, (2, 3)), "zoom.tfm")
        >>> grid = np.zeros((4, 4)), np.eye(3)
        >>> logs, affine = varimg.load_transform("zoom.tfm").log_jacobian(reference=grid)
        >>> np.exp(logs[0]).round(3).tolist()
        [6.0, 6.0, 6.0, 6.0]
        """
        with using(threads):
            like = None if reference is None else read_image(reference, "the reference")
            grid = output_grid(self, like)
            values = log_determinants(self._map, grid)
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

        >>> import SimpleITK as sitk, numpy as np, varimg
        >>> sitk.WriteTransform(sitk.TranslationTransform(3, (0, 0, 2)), "up.tfm")
        >>> transform = varimg.load_transform("up.tfm")
        >>> transform.save("warp.nii.gz", reference=(np.zeros((4, 4, 4)), np.eye(4)))
        >>> sitk.ReadImage("warp.nii.gz")[1, 1, 1] == (0, 0, 2)
        True
        """
        from varimg.api.export import write_map

        with using(None), output_file(path, force=force, inputs=[reference, moving]) as target:
            write_map(target, self._map, tool, *grids(self, reference, moving))


def grids(
    transform: Transform, reference: ImageLike | None, moving: ImageLike | None = None
) -> tuple[Grid | None, Grid | None]:
    """The fixed and the moving grid: those of the images given, else those remembered."""

    def grid(image: ImageLike | None, name: str, side: Transform) -> Grid | None:
        if image is None:
            return side._fixed_grid
        read = placed(read_image(image, name), *found_on(side))
        return in_dimension(read, transform.ndim, "the transform").grid

    return (
        grid(reference, "the reference", transform),
        grid(moving, "the moving image", transform.inverse()),
    )


def found_on(transform: Transform) -> tuple[Grid | None, Grid | None]:
    """The fixed and the moving grid that the transform was found on, as far as they are known."""
    fixed, moving = transform._found_on
    return fixed or transform._fixed_grid, moving or transform._moving_grid


def moving_image(transform: Transform, image: SourceImage, grid: Grid) -> SourceImage:
    """`image` in the transform's moving space, to be warped on to `grid`."""
    fixed, moving = found_on(transform)
    return placed(image, moving, fixed, grid)


def output_grid(transform: Transform, reference: ImageLike | None) -> Grid:
    """The grid that results are put on: `reference`'s, else the fixed image's."""
    return required_grid(grids(transform, reference)[0])
