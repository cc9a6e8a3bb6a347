"""From grey values to gradients, soft unit edges and their channels, on any device."""

import math
from itertools import pairwise

import numpy as np

from varimg import threads
from varimg.grid import Array
from varimg.kernels.device import array_module, on_gpu, over_particles, to_host
from varimg.kernels.lattice import Lattice, widen

PART = 128  # particles whose products are added up in float32
GRADIENT, EVERY = np.array([1, 1, 1, 0], np.float32), np.ones(4, np.float32)  # lanes of a field


def _frame(to_index: Array) -> Array:
    """The columns of matrices (..., 4, 4), as the loops take them."""
    columns = np.array(to_index.swapaxes(-1, -2), np.float32, order="C")
    columns[..., 3] = 0
    return columns


def gradient_rows(
    values: Array, share: Array | None, matrix: Array, ndim: int, border: int, stride: int = 1
) -> Array:
    """(rows, length, 4): an image's gradient times a `matrix` (3, 3), and how far it is known.

    Each derivative is a central difference, one-sided at the grid's end, smoothed across by
    (1, 4, 1) / 6. Those two blur alike, so that the result favours no direction. A `border` of one
    voxel repeats the gradient as unknown. On that grid, `share` says how much is known around each
    voxel. A row runs along the last of the `ndim` axes, and every `stride`-th is made.
    """
    xp, columns = array_module(values), np.zeros((4, 4), np.float32)
    columns[3 - ndim : 3, :3] = matrix[:ndim]
    *across, length = (side + 2 * border for side in values.shape[:ndim])
    out = xp.empty((-(-math.prod(across) // stride), length, 4), np.float32)
    share = xp.empty(0, np.float32) if share is None else share.reshape(-1)
    volume = values.reshape(-1, *values.shape[ndim - 2 : ndim])
    layout = border * (ndim - 2), border, stride
    over_particles(
        "gradient_rows", len(out), volume, share, columns, out, *layout, size=length // 8 + 1
    )
    return out


def soft_edges(field: Array, to_index: Array, places: Array, gain: float = 1.0) -> Array:
    """(N, 4): b = g / √(|g|² + 1) of g = gain · Jᵀ G(y), and the field's fourth channel.

    `field` holds gradients G, and `to_index` (4, 4) takes y to its nodes. The `places` are a map's
    jets (N, 4, 4), or points y (N, 4), for which J = I.
    """
    out = array_module(places).empty((len(places), 4), np.float32)
    rows = places if places.ndim == 3 else places.reshape(len(places), 1, 4)
    over_particles(
        "soft_edges", len(out), field, _frame(to_index), rows, np.float32(gain), out, size=1
    )
    return out


def edge_products(ours: Array, theirs: Array) -> Array:
    """For edges (a, w) and b, (N, 4) each: Σ w of aa, ab, bb, 0; and of aa², ab², bb², aa · bb."""
    out = array_module(ours).empty((len(ours) // PART + 1, 2, 4), np.float32)
    over_particles("edge_products", len(out), ours, theirs, out, size=PART // 4)
    return to_host(out.sum(axis=0, dtype=np.float64))


def squares(fields: Array, lanes: Array = EVERY) -> Array:
    """The squares of `fields` (groups, ..., 4), summed over the groups and these `lanes`."""
    out = array_module(fields).empty(fields.shape[1:-1], np.float32)
    flat = fields.reshape(len(fields), -1, 4)
    over_particles("squares", out.size, flat, lanes, out.reshape(-1), size=1)
    return out


def spread_channels(
    lattice: Lattice, points: Array, edges: Array, weighed: Array, mixing: Array
) -> Array:
    """(groups, X, Y, Z, 4): the channels of `edges`, times the fourth lane of `weighed`, spread.

    An edge's channels are its moments x, y, z, xx, yy, zz, xy, yz, zx times `mixing` (9, C).
    """
    xp, groups = array_module(points), -(-mixing.shape[1] // 4)
    wide = np.zeros((9, 4 * groups), np.float32)
    wide[:, : mixing.shape[1]] = mixing
    grouped = xp.asarray(np.ascontiguousarray(wide.reshape(9, groups, 4).swapaxes(0, 1)))
    fields = xp.zeros((groups, *lattice.shape, 4), np.float32)
    given = fields, lattice.place, points, edges, weighed, grouped
    if xp is np:
        from varimg.kernels.cpu import edges as loops

        cuts = np.linspace(0, lattice.shape[0], threads.count() + 1).astype(int).tolist()
        threads.each(lambda planes: loops.spread_channels(*given, *planes), pairwise(cuts))
    else:
        on_gpu("spread_channels", *given)
    return fields


def detail_channels(field: Array, levels: Array, weights: Array, ndim: int) -> Array:
    """(C + 1, X, Y, Z): the channels of G / √(|G|² + level²), and last how far G is known.

    They are those of `align.start.detail.channels_of`, times the `weights` and that last one.
    """
    out = array_module(field).empty((4 * ndim - 3, levels.size), np.float32)
    flat = field.reshape(-1, 4), levels.reshape(-1), weights.reshape(-1)
    over_particles("detail_channels", levels.size, *flat, out, size=1)
    return out.reshape(-1, *levels.shape)


def turned_cells(fields: Array, to_index: Array, turns: Array, points: Array) -> Array:
    """(P, C + 1, N): in each of P poses, turn · channels at the points, and last their energy.

    `fields` (groups, X, Y, Z, 4) has one group or two. `to_index` (P, 4, 4) take the points (N, 4)
    to its nodes, and `turns` are (P, C, C).
    """
    xp, (poses, channels, _) = array_module(fields), turns.shape
    matrices = xp.asarray(_frame(to_index)), xp.asarray(np.ascontiguousarray(turns, np.float32))
    out = xp.empty((poses, channels + 1, len(points)), np.float32)
    over_particles("turned_cells", poses * len(points), fields, *matrices, points, out)
    return out


def from_faces(mask: Array, ndim: int) -> Array:
    """Where a `mask` (X, Y, Z) holds unbroken from a face of the grid, along any of its axes."""
    out = array_module(mask).zeros(mask.shape, bool)
    for axis, length in enumerate(mask.shape[:ndim]):
        lines = math.prod(mask.shape[:axis]), length, -1
        over_particles(
            "runs_from_ends", mask.size // length, mask.reshape(lines), out.reshape(lines)
        )
    return out


def look_up(mask: Array, to_index: Array, points: Array) -> Array:
    """(2, N): the `mask` at the voxels nearest to points (N, 3 or 4); and which lie on its grid."""
    xp = array_module(mask)
    packed = points.shape[1] == 4 and points.dtype == np.float32
    points = xp.ascontiguousarray(points) if packed else widen(points)
    out, mask = xp.empty((2, len(points)), bool), xp.ascontiguousarray(mask)
    over_particles("look_up", len(points), mask, _frame(to_index), points, out, size=1)
    return out
