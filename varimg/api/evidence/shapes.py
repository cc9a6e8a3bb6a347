"""Surfaces, curves and streamlines as evidence."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from varimg.api.evidence.base import Sides
from varimg.api.evidence.space import Space
from varimg.api.plots import stroke_scale
from varimg.api.shape import Shape, ShapeLike, read_given, warn_if_frame_is_assumed, warped_varifold
from varimg.extract.varifold import Varifold, check_comparable
from varimg.grid import Array, apply_affine
from varimg.io.limits import check_memory, check_particles
from varimg.maps.base import Map
from varimg.report.shape_scene import Figure, ShapeExhibit

BUNDLE = 10  # curves, from which on their number is taken to be an accident of sampling
_BYTES_PER_PARTICLE = 1000


@dataclass(frozen=True, eq=False)
class Shapes(Sides[Varifold]):
    """`figures` are what the report draws of the two sides."""

    kind = "shapes"
    figures: tuple[Figure, ...] = field(default=(), repr=False)

    def seen_through(self, start: Map) -> Self:
        return replace(self, moving=warped_varifold(self.moving, start))

    def in_planes(self, fixed: Array, moving: Array) -> Self:
        def flat(shape: Varifold, matrix: Array) -> Varifold:
            positions = apply_affine(matrix, shape.positions)[:, :2]
            return replace(
                shape, positions=positions, directions=shape.directions @ matrix[:2, :3].T
            )

        return replace(self, fixed=flat(self.fixed, fixed), moving=flat(self.moving, moving))

    def exhibit(self) -> ShapeExhibit:
        return ShapeExhibit(*self.figures)


def read(sources: tuple[ShapeLike, ShapeLike], spaces: tuple[Space, Space]) -> Shapes:
    fixed, moving = (read_given(source, spaces[0].frame) for source in sources)
    varifolds, figures = [], []
    for shape, space in zip((fixed, moving), spaces, strict=True):
        varifolds.append(_in_space(as_varifold(shape), space))
        if isinstance(shape, Shape) and len(shape.cells):
            figures.append(Figure.of_mesh(space.points(shape.vertices, ""), shape.cells))
        else:
            figures.append(figure_of(varifolds[-1]))
    for shape in (fixed, moving):
        # Among shapes that all say nothing of their frame, a wrong guess cancels out.
        if isinstance(shape, Shape) and spaces[0].is_image:
            warn_if_frame_is_assumed(shape)
    source, target = comparable(varifolds[0], varifolds[1], fixed, moving)
    return Shapes(source, target, (source.name, target.name), figures=tuple(figures))


def _in_space(shape: Varifold, space: Space) -> Varifold:
    if space.is_flat and shape.ndim == 3 and shape.transport == "area":
        raise space.other_dimension(shape.name)
    positions = space.points(shape.positions, shape.name)
    space.check_near(positions, shape.name, " and frame (RAS or LPS)")
    if positions.shape == shape.positions.shape:
        return shape
    directions = shape.directions[:, :2]
    if shape.ndim == 2:
        directions = space.points(shape.positions + directions, shape.name) - positions
    return replace(shape, positions=positions, directions=directions)


def as_varifold(shape: Shape | Varifold) -> Varifold:
    return shape.varifold() if isinstance(shape, Shape) else shape


def figure_of(shape: Shape | Varifold) -> Figure:
    if isinstance(shape, Shape) and len(shape.cells):
        return Figure.of_mesh(shape.vertices, shape.cells)
    varifold = as_varifold(shape)
    return Figure.of_particles(varifold, stroke_scale(varifold))


def comparable(
    source: Varifold, target: Varifold, fixed: Shape | Varifold, moving: Shape | Varifold
) -> tuple[Varifold, Varifold]:
    """The varifolds of `fixed` and `moving`, checked, and two bundles given as many curves."""
    check_comparable(source, target)
    for varifold in (source, target):
        check_particles(varifold.name, len(varifold))
    needed = _BYTES_PER_PARTICLE * (len(source) + len(target))
    check_memory(f"Registering {target.name} to {source.name}", needed)
    counts = _curves_in(fixed), _curves_in(moving)
    if min(counts) and max(counts) >= BUNDLE:
        target = replace(target, weights=target.weights * counts[0] / counts[1])
    return source, target


def _curves_in(shape: Shape | Varifold) -> int:
    """How many separate curves a file holds; 0 if it holds anything else, or loose segments."""
    if not isinstance(shape, Shape) or shape.cells.shape[1] != 2 or not len(shape.cells):
        return 0
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    links = coo_array((np.ones(len(shape.cells)), shape.cells.T), (len(shape.vertices),) * 2)
    count = len(np.unique(connected_components(links, directed=False)[1][shape.cells[:, 0]]))
    return count if count < len(shape.cells) else 0
