"""A shape from a file, which can be warped and saved with all that is attached to it."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from varimg.errors import InputError, warn
from varimg.extract.shapes import check_finite
from varimg.extract.varifold import Varifold, moved
from varimg.grid import Array, Grid, apply_affine
from varimg.io import shapes
from varimg.io.faults import PathLike
from varimg.io.output import output_file
from varimg.io.shapes.content import FRAMES, Arrows, ShapeFile
from varimg.maps.base import Map
from varimg.settings import check_choice
from varimg.shape_settings import SHAPE_FRAMES
from varimg.shooting.transport import jacobians_of, turn
from varimg.warp.sampling import as_affine, move_points

Move = Callable[[Array], Array]


@dataclass(frozen=True, eq=False, repr=False)
class Shape:
    r"""Curves, a mesh, streamlines or directions, from `varimg.load_shape`.

    `vertices` (V, n) are in RAS. `cells` are the triangles (N, 3) if there are any, and else the
    segments (N, 2).

    >>> import varimg
    >>> with open("triangle.obj", "w") as file:
    ...     print("v 0 0 0", "v 2 0 0", "v 0 3 0", "f 1 2 3", sep="\n", file=file)
    >>> shape = varimg.load_shape("triangle.obj")
    >>> shape.cells.tolist(), shape.varifold().weights  # a face weighs its area
    ([[0, 1, 2]], array([3.]))
    >>> shape.save("copy.obj")
    """

    vertices: Array
    _arrows: tuple[Arrows, ...]
    _file: ShapeFile
    _to_ras: Array
    _path: Path
    _suffix: str
    _frame_is_assumed: bool
    _grid: Grid | None = None

    def __repr__(self) -> str:
        return f"<varimg.Shape of {len(self.vertices)} vertices and {len(self.cells)} cells>"

    @property
    def cells(self) -> Array:
        return self._file.triangles if len(self._file.triangles) else self._file.segments

    def varifold(self) -> Varifold:
        """A particle for each cell; without cells, one for each stored direction or normal."""
        name = str(self._path)
        if len(self.cells) or not self._arrows:
            return Varifold.from_mesh(self.vertices, self.cells, name=name)
        arrows, weights = self._arrows[0], self._file.weights
        return Varifold(
            arrows.sites, arrows.vectors, weights, transport=arrows.transport, name=name
        )

    def save(self, path: PathLike, *, force: bool = False) -> None:
        """Write it in the format and the frame that it was read in."""
        with output_file(path, force=force, inputs=[self._path]) as target:
            write_shape(target, self)

    def get_filename(self) -> str:
        """The file that it was read from, under nibabel's name for that."""
        return str(self._path)


def load_shape(path: PathLike, *, frame: str | None = None) -> Shape:
    r"""Read VTK, VTP, PLY, OBJ, STL, GIFTI, a FreeSurfer surface, TCK, TRK or a CSV of directions.

    `frame` is 'ras' or 'lps', for a file that does not say. Without it, such a file is RAS. For a
    GIFTI from FreeSurfer that does not say, it is 'scanner' or, as by default, 'freesurfer'.

    >>> import varimg
    >>> with open("triangle.obj", "w") as file:
    ...     print("v 0 0 0", "v 2 0 0", "v 0 3 0", "f 1 2 3", sep="\n", file=file)
    >>> varimg.load_shape("triangle.obj", frame="lps").vertices[1].tolist()  # in RAS
    [-2.0, 0.0, 0.0]
    """
    if frame is not None:
        check_choice("frame", frame, SHAPE_FRAMES)
    file = shapes.read_shape(path)
    if not len(file.vertices):
        raise InputError(f"{path} is empty: it has no vertices.")
    check_finite(file.vertices, str(path), "vertex")
    n = file.vertices.shape[1]
    kept = [*range(n), 3]
    to_ras = _to_ras(file, frame, path)[np.ix_(kept, kept)]
    arrows = tuple(
        replace(a, sites=apply_affine(to_ras, a.sites), vectors=a.vectors @ to_ras[:n, :n].T)
        for a in file.arrows
    )
    vertices = apply_affine(to_ras, file.vertices)
    assumed = file.to_ras is None and frame in (None, "freesurfer")
    return Shape(vertices, arrows, file, to_ras, Path(path), shapes.format_of(path) or "", assumed)


def _to_ras(file: ShapeFile, frame: str | None, path: PathLike) -> Array:
    """What the file says, and where it leaves a doubt, what `frame` does."""
    if file.to_ras is None:
        return FRAMES["lps" if frame == "lps" else "ras"]
    if file.may_be_scanner and frame == "scanner":
        return np.eye(4)
    if file.may_be_scanner and frame != "freesurfer":
        warn(
            f"{path} does not say whether it is in FreeSurfer's surface coordinates, as assumed, "
            "or in the scanner's, as after mris_convert --to-scanner before FreeSurfer 7.4. Their "
            f"origins are {np.linalg.norm(file.to_ras[:3, 3]):.1f} mm apart. Say which with "
            "--frame freesurfer or --frame scanner (in Python, frame=)."
        )
    return file.to_ras


ShapeLike = PathLike | Shape | Varifold


def read_given(shape: ShapeLike, frame: str | None) -> Shape | Varifold:
    if isinstance(shape, Shape | Varifold):
        return shape
    if isinstance(shape, str | os.PathLike):
        return load_shape(shape, frame=frame)
    raise InputError(
        f"A {type(shape).__name__} is no shape. Give a path, or make a varifold of arrays with "
        "Varifold.from_mesh, from_curves or from_image."
    )


def write_shape(path: Path, shape: Shape) -> None:
    """Write straight to `path`, which should come from `varimg.io.output`."""
    wanted = path.suffix.lower() if path.suffix.lower() in shapes.SUFFIXES else shapes.FREESURFER
    if wanted != shape._suffix:
        raise InputError(
            f"{path.name} must end like {shape._path.name}: a shape keeps its format, and so all "
            "that is attached to it."
        )
    back = np.linalg.inv(shape._to_ras)
    vectors = [arrows.vectors @ back[:-1, :-1].T for arrows in shape._arrows]
    shape._file.write(path, apply_affine(back, shape.vertices), vectors, shape._grid)


def warn_if_frame_is_assumed(shape: Shape) -> None:
    """For where a wrong guess would not cancel out."""
    if shape._frame_is_assumed:
        warn(
            f"{shape._path} does not say whether it is RAS or LPS, and is taken to be RAS. "
            "Say which with --frame (in Python, frame=); ITK and ANTs write LPS."
        )


def warp_given(
    given: ShapeLike, frame: str | None, whole: Map, fixed: Grid | None, moving: Grid | None
) -> Shape | Varifold:
    shape = read_given(given, frame)
    if isinstance(shape, Varifold):
        return warped_varifold(shape, whole)
    if fixed or moving or as_affine(whole):  # so it does not come from shapes like this one
        warn_if_frame_is_assumed(shape)
    return warped_shape(shape, whole, fixed)


def warped_shape(shape: Shape, whole: Map, grid: Grid | None) -> Shape:
    """`shape` of the moving space in the fixed one, whose `grid` a TRK file records."""
    move = _way_back(whole, shape.vertices, str(shape._path))
    step = derivative_step(shape.vertices)

    def turned(arrows: Arrows) -> Arrows:
        vectors = turn(jacobians_of(move, arrows.sites, step), arrows.vectors, arrows.transport)
        before, after = (
            np.linalg.norm(v, axis=1, keepdims=True) for v in (arrows.vectors, vectors)
        )
        vectors *= before / np.where(after > 0, after, 1)
        return replace(arrows, sites=move(arrows.sites), vectors=vectors)

    arrows = tuple(map(turned, shape._arrows))
    grid = grid if grid and grid.ndim == 3 else None
    return replace(shape, vertices=move(shape.vertices), _arrows=arrows, _grid=grid)


def warped_varifold(varifold: Varifold, whole: Map) -> Varifold:
    move = _way_back(whole, varifold.positions, varifold.name)
    return moved(varifold, move, derivative_step(varifold.positions))


def derivative_step(points: Array) -> float:
    """Long enough for a map in float32, and short against anything that it does to the shape."""
    return 1e-3 * float(np.ptp(points, axis=0).max() or 0.1)


def _way_back(whole: Map, points: Array, name: str) -> Move:
    move = partial(move_points, whole.backward)
    if points.shape[1] == whole.ndim:
        return move
    if whole.ndim == 2 and not np.ptp(points[:, 2]):
        return lambda flat: np.column_stack([move(flat[:, :2]), flat[:, 2]])
    raise InputError(f"{name} is {points.shape[1]}D, but the transform is {whole.ndim}D.")
