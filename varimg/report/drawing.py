"""Planes through the fixed space, and the pictures and lines that are drawn on them.

Places on a plane are (column, row), with whole numbers in the middle of its pixels.
"""

import io
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from PIL import Image as Raster

from varimg.grid import Array, Grid
from varimg.report.markup import Markup, data_address, tag

# By the axis that is looked along: its name, and the RAS axes that run right and down. Each runs
# backwards: the subject's right is on the left, as radiologists and ITK's pictures have it.
PLANES = {2: ("Axial", 0, 1), 1: ("Coronal", 0, 2), 0: ("Sagittal", 1, 2)}
_ENDS = ("RL", "AP", "SI")
_FINE = 10  # parts of a pixel, in which lines are written
_THUMBNAIL_HEIGHT = 128
_OUTLINE_COLOUR, _SHAPE_COLOUR = (255, 138, 20), (86, 200, 255)


@dataclass(frozen=True, eq=False)
class Plane:
    """`grid` is (columns, rows, 1). `marks` name its left, right, top and bottom, or are empty."""

    name: str
    grid: Grid
    marks: str = ""

    @classmethod
    def across(
        cls, axis: int, axes: Array, centre: Array, pixel: float, size: Sequence[float]
    ) -> "Plane":
        """Through `centre`, of `size` mm. The columns of `axes` (3, 3) point near R, A and S."""
        name, right, down = PLANES[axis]
        columns, rows = (max(round(length / pixel), 8) for length in size)
        affine = np.eye(4)
        affine[:3, :3] = axes[:, [right, down, axis]] * [-pixel, -pixel, pixel]
        affine[:3, 3] = centre - affine[:3, :2] @ [(columns - 1) / 2, (rows - 1) / 2]
        return cls(name, Grid((columns, rows, 1), affine), _ENDS[right] + _ENDS[down])

    @property
    def size(self) -> tuple[int, int]:
        return self.grid.shape[0], self.grid.shape[1]

    def coarser(self, step: float) -> Grid:
        """The same plane with pixels about `step` times as large."""
        shape = np.maximum(np.rint(np.array(self.grid.shape) / [step, step, 1]), [2, 2, 1])
        steps = self.grid.shape / shape
        matrix = np.diag([*steps, 1])
        matrix[:3, 3] = (steps - 1) / 2
        return Grid(tuple(shape.astype(int).tolist()), self.grid.affine @ matrix)


@dataclass(frozen=True, eq=False)
class Picture:
    """uint8 `pixels` (columns, rows) or (columns, rows, 3), stretched over the whole plane."""

    pixels: Array

    def raster(self) -> Raster.Image:
        return Raster.fromarray(np.ascontiguousarray(self.pixels.swapaxes(0, 1)))

    def svg(self, plane: Plane) -> Markup:
        (width, height), address = plane.size, data_address(_png(self.raster()))
        return tag("image", href=address, width=width, height=height, preserveAspectRatio="none")

    def paint(self, canvas: Raster.Image, plane: Plane, colour: tuple[int, int, int]) -> None:
        canvas.paste(self.raster().resize(canvas.size, Raster.Resampling.BILINEAR))


@dataclass(frozen=True, eq=False)
class Lines:
    """Polylines of one length: `points` (lines, points, 2)."""

    points: Array

    def _within(self, plane: Plane) -> Array:
        """From the plane's corner. What lies far beyond it, or nowhere, is left out."""
        reach = max(plane.size)
        return self.points[(np.abs(self.points - reach / 2) < 4 * reach).all(axis=(1, 2))] + 0.5

    def svg(self, plane: Plane) -> Markup:
        points = np.rint(_FINE * self._within(plane)).astype(int)
        points[:, 1:] = np.diff(points, axis=1)
        line = "M%d %dl" + " ".join(["%d %d"] * (points.shape[1] - 1))
        path = Markup((line * len(points)) % tuple(points.ravel().tolist()))
        return tag("path", d=path, transform=f"scale({1 / _FINE})")

    def paint(self, canvas: Raster.Image, plane: Plane, colour: tuple[int, int, int]) -> None:
        points = self._within(plane) * canvas.width / plane.size[0]
        starts, steps = points[:, :-1].reshape(-1, 2), np.diff(points, axis=1).reshape(-1, 2)
        # Every segment as dots, no more than a pixel apart.
        counts = np.abs(steps).max(axis=1, initial=0).astype(int) + 2
        segment = np.repeat(np.arange(len(counts)), counts)
        shares = (np.arange(len(segment)) - (counts.cumsum() - counts)[segment]) / (counts - 1)[
            segment
        ]
        x, y = np.floor(starts[segment] + shares[:, None] * steps[segment]).astype(int).T
        seen = (x >= 0) & (x < canvas.width) & (y >= 0) & (y < canvas.height)
        inked = np.zeros(canvas.size[::-1], np.uint8)
        inked[y[seen], x[seen]] = 255
        canvas.paste(colour, mask=Raster.fromarray(inked))


Layer = Picture | Lines


@dataclass(frozen=True, eq=False)
class View:
    """The inputs on one plane: the fixed one, its outline, and the moving one before and after.

    `peaks` are the fixed and the warped moving fibres, if there are any.
    """

    plane: Plane
    outline: Lines
    fixed: Layer
    before: Layer
    after: Layer
    peaks: tuple[Picture, ...] = ()


def thumbnail(views: Sequence[View]) -> bytes:
    """A PNG of each plane's warped moving input under the fixed outline, side by side."""
    columns, rows = views[0].plane.size
    zoom = 2 * _THUMBNAIL_HEIGHT / max(rows, columns / 3)  # lines are smoothed by halving
    size = max(round(columns * zoom), 2), max(round(rows * zoom), 2)
    strip = Raster.new("RGB", (len(views) * size[0], size[1]))
    for index, view in enumerate(views):
        canvas = Raster.new("RGB", size)
        view.after.paint(canvas, view.plane, _SHAPE_COLOUR)
        view.outline.paint(canvas, view.plane, _OUTLINE_COLOUR)
        strip.paste(canvas, (index * size[0], 0))
    return _png(strip.reduce(2))


def _png(raster: Raster.Image) -> bytes:
    buffer = io.BytesIO()
    buffer.name = "picture.png"  # told the format instead, Pillow imports four more
    raster.save(buffer, compress_level=1)
    return buffer.getvalue()
