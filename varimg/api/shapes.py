"""Register two shapes."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Unpack, cast

from varimg.align.outcome import Alignment, Progress, no_progress
from varimg.align.single import align_shapes
from varimg.api.evidence import read_further
from varimg.api.evidence.base import Sides
from varimg.api.evidence.shapes import Shapes, as_varifold, comparable, figure_of
from varimg.api.evidence.space import Space
from varimg.api.geodesic import Geodesic
from varimg.api.job import Job, running
from varimg.api.result import Result, result_folder, write_result
from varimg.api.shape import (
    Shape,
    ShapeLike,
    read_given,
    warn_if_frame_is_assumed,
    warped_shape,
    warped_varifold,
    write_shape,
)
from varimg.evidence_kinds import Further
from varimg.extract.angular import AngularKernel
from varimg.extract.varifold import Varifold
from varimg.grid import Grid
from varimg.io.faults import PathLike
from varimg.io.images import ImageLike, in_dimension, read_image
from varimg.io.shapes import SUFFIXES
from varimg.kernels.device import takes_device_arrays
from varimg.maps.base import Chain, Map
from varimg.maps.exact import ExactGeodesicMap
from varimg.maps.field import FieldMap
from varimg.report.shape_scene import Figure, ShapeScene
from varimg.shape_settings import ShapeSettings, as_widths

WARPED_NAMES = tuple(f"warped{suffix}" for suffix in SUFFIXES)
_ON_GRIDS = "images", "fibres", "labels"  # evidence beside which the frame of a shape matters


@dataclass(frozen=True)
class WarpedShape:
    moving: Shape | Varifold
    whole: Map
    grid: Grid | None

    @cached_property
    def shape(self) -> Shape | Varifold:
        if isinstance(self.moving, Varifold):
            return warped_varifold(self.moving, self.whole)
        return warped_shape(self.moving, self.whole, self.grid)

    def get(self, whole: Map, grid: Grid | None) -> Shape | Varifold:
        return self.shape

    def write(self, folder: Path, field: FieldMap | None) -> None:
        if isinstance(self.moving, Shape):
            write_shape(folder / f"warped{self.moving._suffix}", cast(Shape, self.shape))


def figures_of(fixed: Shape | Varifold, warped: WarpedShape) -> list[Figure]:
    """What the report draws of the fixed shape, the moving one and the warped one."""
    return [figure_of(shape) for shape in (fixed, warped.moving, warped.shape)]


class ShapeResult(Result):
    """A `Result` that also has the `geodesic` from the fixed shape to the moving one."""

    def __init__(
        self,
        job: Job,
        found: Alignment,
        geodesic: Geodesic,
        grid: Grid | None,
        warped: WarpedShape,
        scene: ShapeScene,
        evidence: Sequence[Sides[Any]],
    ) -> None:
        super().__init__(job, found, grid, None, warped, scene, evidence)
        self.geodesic = geodesic

    def save(
        self,
        folder: PathLike,
        *,
        force: bool = False,
        report: bool = True,
        omit: Sequence[str] = (),
    ) -> None:
        files = self._job.files
        with result_folder(folder, force=force, inputs=files, more=WARPED_NAMES) as staging:
            write_result(self, staging, report=report, omit=omit)


@takes_device_arrays
def register_shapes(
    fixed: ShapeLike,
    moving: ShapeLike,
    *,
    rigid: bool = False,
    kernel: str = "unoriented",
    angular_width: float = 1.0,
    action: str | None = None,
    width: float | Sequence[float] | None = None,
    data_width: float | Sequence[float] | None = None,
    data_weight: float | None = None,
    iterations: int | None = None,
    method: str = "auto",
    precision: str = "float32",
    frame: str | None = None,
    reference: ImageLike | None = None,
    threads: int | None = None,
    device: str = "auto",
    progress: Progress | None = None,
    **evidence: Unpack[Further],
) -> ShapeResult:
    """Register `moving` to `fixed`: two sets of curves or directions, or two surfaces.

    A shape is a path, a `Shape` or a `Varifold`. Options left at None are derived from the shapes.

    rigid: first find the rigid motion between them.
    kernel: how directions are compared: 'unoriented', 'oriented', 'binet' or 'linear'.
    angular_width: σₛ of the first two.
    action: 'pushforward', the default for curves and meshes, or 'normalized'.
    width: of the deformation's Gaussian; several are summed.
    data_width: of the distance's Gaussian; several are used one after the other.
    data_weight: λ, the weight of the squared distance against the deformation's energy.
    iterations: so many for each data width, instead of stopping when the gains are small.
    method: 'exact' sums over pairs, 'lattice', or 'auto' for the one that costs less.
    precision: 'float32', or 'float64' for the exact method.
    frame: 'ras' or 'lps', for files that do not say; 'scanner' or 'freesurfer' for such a GIFTI.
    reference: an image of the fixed space, on whose grid `save` writes an ITK field.
    with_shapes, with_points, with_labels, with_images, with_fibres: as in `varimg.register`.
    threads: by default, one for each core.
    device: 'cpu', 'cuda', 'cuda:N', or 'auto' for an NVIDIA GPU if one works and else the CPU.
    progress: called with the stage's name and the share of the work that is done.

    Raises `InputError` for an input that cannot be used.

    Examples
    --------
    >>> import numpy as np, varimg
    >>> angles = np.linspace(0, 2 * np.pi, 41)
    >>> circle = np.column_stack([np.cos(angles), np.sin(angles)])
    >>> fixed, moving = (varimg.Varifold.from_curves([c]) for c in (circle, circle * [1.5, 0.8]))
    >>> result = varimg.register_shapes(fixed, moving)
    >>> np.abs(result.transform.fixed_to_moving([[1, 0], [0, 1]])).round(1)
    array([[1.5, 0. ],
           [0. , 0.8]])
    """
    settings = ShapeSettings(
        rigid=rigid,
        kernel=kernel,
        angular_width=angular_width,
        width=as_widths("width", width),
        data_width=as_widths("data_width", data_width),
        data_weight=data_weight,
        iterations=iterations,
        method=method,
        precision=precision,
    )
    inputs = {"fixed": fixed, "moving": moving, "reference": reference}
    options = {**asdict(settings), "frame": frame}
    with running("register-shapes", inputs, evidence, options, (threads, device)) as job:
        first, second = read_given(fixed, frame), read_given(moving, frame)
        files = [shape for shape in (first, second) if isinstance(shape, Shape)]
        placed = reference is not None or any(job.further[kind] for kind in _ON_GRIDS)
        if placed or any(shape._file.to_ras is not None for shape in files):
            for shape in files:
                warn_if_frame_is_assumed(shape)
        source, target = _varifolds(first, second)
        source = replace(source, action=action or source.action)
        grid = None
        if reference is not None:
            image = read_image(reference, "the reference")
            grid = in_dimension(image, source.ndim, source.name).grid
        sides = ("fixed", source), ("moving", target)
        spaces = [Space.of_shape(side, v.name, v.positions, frame) for side, v in sides]
        own = Shapes(source, target, (source.name, target.name))
        every = [own, *read_further(job.further, *spaces)]
        found = align_shapes([pair.item() for pair in every], settings, progress or no_progress)
        end = cast(ExactGeodesicMap, cast(Chain, found.map).steps[0])
        geodesic = Geodesic(source, end, found.affine)
        own_grid = first._file.grid if isinstance(first, Shape) else None
        warped = WarpedShape(second, found.map, grid or own_grid)
        figures = partial(figures_of, first, warped)
        angular = AngularKernel(kernel, angular_width)
        scene = ShapeScene(geodesic.varifold(), target, angular, figures)
        return ShapeResult(job, found, geodesic, grid, warped, scene, every)


def _varifolds(fixed: Shape | Varifold, moving: Shape | Varifold) -> tuple[Varifold, Varifold]:
    source, target = as_varifold(fixed), as_varifold(moving)
    # Most formats have no way to hold 2D curves but with z = 0.
    if all(
        v.ndim == 2
        or (isinstance(s, Shape) and not (v.positions[:, 2].any() or v.directions[:, 2].any()))
        for s, v in ((fixed, source), (moving, target))
    ):
        source, target = (
            replace(v, positions=v.positions[:, :2], directions=v.directions[:, :2])
            for v in (source, target)
        )
    return comparable(source, target, fixed, moving)
