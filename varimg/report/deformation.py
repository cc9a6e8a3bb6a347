"""What a map does beyond its affine part, on a plane: a bent grid, and the log-Jacobian."""

from dataclasses import dataclass

import numpy as np

from varimg.grid import Array
from varimg.maps.base import AffineMap, Map
from varimg.report.drawing import Lines, Picture, Plane
from varimg.report.sides import in_space
from varimg.warp.jacobian import determinants

GRID_CELLS = 24  # along a plane
LOG_RANGE = 1.0  # at which the colours end
RAMP = np.array([(140, 210, 255), (36, 104, 190), (0, 0, 0), (196, 64, 44), (255, 200, 130)])
FOLD_COLOUR = (60, 255, 90)


@dataclass(frozen=True, eq=False)
class Deformation:
    grid: tuple[Lines, Lines]
    log_jacobian: Picture


def deformation_on(plane: Plane, whole: Map, affine: AffineMap, samples: int) -> Deformation:
    """The map is looked at in about `samples` places along the plane."""
    space = in_space(whole)
    volumes = determinants(space, plane.coarser(max(plane.size) / samples))[..., 0]

    def bent(axis: int) -> Lines:
        straight = _straight_lines(plane, axis, samples)
        points = space.backward(in_space(affine).forward(straight.reshape(-1, 3)))
        return Lines(plane.grid.to_index(points).reshape(straight.shape)[..., :2])

    return Deformation((bent(0), bent(1)), _colours(volumes / np.linalg.det(affine.matrix)))


def _straight_lines(plane: Plane, axis: int, samples: int) -> Array:
    """Those lines (lines, points, 3) of a square grid that run along `axis`."""
    longest, length, breadth = max(plane.size), plane.size[axis], plane.size[1 - axis]
    cell = longest / GRID_CELLS
    along = np.linspace(-cell, length + cell, 2 + samples * length // longest)
    beside = np.arange(breadth / 2 % cell - cell, breadth + cell, cell)
    indices = np.zeros((len(beside), len(along), 3))
    indices[..., axis], indices[..., 1 - axis] = along, beside[:, None]
    return plane.grid.to_world(indices)


def _colours(volumes: Array) -> Picture:
    folded = ~(volumes > 0)
    logs, stops = np.log(np.where(folded, 1, volumes)), np.linspace(-1, 1, len(RAMP)) * LOG_RANGE
    colours = np.stack([np.interp(logs, stops, channel) for channel in RAMP.T], axis=-1)
    colours[folded] = FOLD_COLOUR
    return Picture(colours.astype(np.uint8))
