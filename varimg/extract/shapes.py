"""Centres and weighted directions, u = r d, of the cells of curves and meshes."""

from collections.abc import Sequence

import numpy as np

from varimg.errors import InputError, warn
from varimg.grid import Array

FLAT = 1e-10  # a face this much thinner than it is long has no normal to speak of


def segments_of(lengths: Sequence[int] | Array) -> Array:
    """The segments (S, 2) of polylines of these lengths, whose vertices follow one another."""
    owner = np.repeat(np.arange(len(lengths)), lengths)
    first = np.flatnonzero(owner[:-1] == owner[1:])
    return np.column_stack([first, first + 1])


def triangles_of(lengths: Sequence[int] | Array) -> Array:
    """Fans of triangles (T, 3) over polygons of these lengths, whose corners follow one another."""
    start = np.repeat(np.cumsum(lengths) - lengths, lengths)
    second = np.flatnonzero((start[:-1] == start[1:]) & (start[:-1] != np.arange(len(start) - 1)))
    return np.column_stack([start[second], second, second + 1])


def cell_vectors(corners: Array) -> Array:
    """u: length × tangent for segments (N, 2, n), and area × normal for triangles (N, 3, 3)."""
    edge = corners[:, 1] - corners[:, 0]
    if corners.shape[1] == 2:
        return edge
    return 0.5 * np.cross(edge, corners[:, 2] - corners[:, 0])


def cell_particles(vertices: Array, cells: Array, name: str) -> tuple[Array, Array]:
    """The centre and u of each cell that has an extent."""
    if vertices.size == 0 or cells.size == 0:
        raise InputError(f"{name} is empty: it has no segments or faces. Is it a set of points?")
    if vertices.ndim != 2 or (*cells.shape[1:], vertices.shape[1]) not in ((2, 2), (2, 3), (3, 3)):
        raise InputError(
            f"{name} has vertices of shape {vertices.shape} and cells of shape {cells.shape}. "
            "Give segments (N, 2) in 2D or 3D, or triangles (N, 3) in 3D."
        )
    if cells.dtype.kind not in "iu" or cells.min() < 0 or cells.max() >= len(vertices):
        raise InputError(
            f"{name} has cells that name no vertex: "
            f"they must be whole numbers from 0 to {len(vertices) - 1}."
        )
    check_finite(vertices, name, "vertex")
    corners = vertices[cells]
    vectors = cell_vectors(corners)
    extent = np.ptp(corners, axis=1).max(axis=1) ** (cells.shape[1] - 1)
    sound = np.linalg.norm(vectors, axis=1) > FLAT * extent
    what = "zero-length segments" if cells.shape[1] == 2 else "degenerate faces"
    if not sound.any():
        raise InputError(f"{name} is empty: it has nothing but {what}.")
    if not sound.all():
        message = f"{name}: {what} were left out ({np.count_nonzero(~sound)} of {len(sound)})."
        warn(message)
    return corners[sound].mean(axis=1), vectors[sound]


def check_finite(rows: Array, name: str, item: str) -> None:
    bad = np.flatnonzero(~np.isfinite(rows).all(axis=1))
    if len(bad):
        raise InputError(
            f"{name} has NaN or infinite coordinates, first at {item} {bad[0]} (counting from 0). "
            "Remove or mend them."
        )
