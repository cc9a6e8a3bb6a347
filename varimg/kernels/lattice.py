"""Moving values between particles and a lattice, by quadratic B-splines.

Everything is float32, C-ordered and four wide, so that one vector instruction handles one item:

    points (N, 4)       x, y, z (0 in 2D), and a lane that is ignored
    field (X, Y, Z, 4)  four channels on every node; Z = 1 in 2D
    jets (N, 4, 4)      at each point: ∂/∂x, ∂/∂y, ∂/∂z and the value, of the four channels

A quadratic spline blurs by the same variance (a quarter of a node squared) wherever it is sampled.
Linear interpolation blurs more between nodes than on them, and a cost would reward going there.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from varimg.grid import Array
from varimg.kernels.device import array_module, over_particles, over_planes

SPLINE_VARIANCE = 0.25  # nodes²


@dataclass(frozen=True)
class Lattice:
    """Nodes `spacing` apart, at least 3 along each axis (one along z in 2D), about `centre`."""

    shape: tuple[int, int, int]
    spacing: float
    centre: tuple[float, float, float] = (0.0, 0.0, 0.0)

    @classmethod
    def covering(cls, low: Array, high: Array, spacing: float, margin: float = 1.0) -> Self:
        """The lattice over a box in 2D or 3D, with `margin` nodes to spare on every side."""
        counts = np.maximum(np.ceil((high - low) / spacing + 2 * margin - 1e-6) + 1, 3)
        nx, ny, nz = (*map(int, counts), 1)[:3]
        x, y, z = (*map(float, (low + high) / 2), 0.0)[:3]
        return cls((nx, ny, nz), float(spacing), (x, y, z))

    @property
    def ndim(self) -> int:
        return 3 if self.shape[2] > 1 else 2

    @property
    def origin(self) -> Array:
        return np.array(self.centre) - self.spacing * (np.array(self.shape) - 1) / 2

    @cached_property
    def place(self) -> Array:
        """(x, y, z, scale) such that a point p lies at node p · scale + (x, y, z)."""
        return np.array([*-self.origin / self.spacing, 1 / self.spacing], np.float32)

    @property
    def to_index(self) -> Array:
        """`place` as a matrix (4, 4)."""
        matrix = np.diag([1 / self.spacing] * 3 + [1])
        matrix[:3, 3] = -self.origin / self.spacing
        return matrix

    def zeros(self, xp: Any = np) -> Array:
        return xp.zeros((*self.shape, 4), np.float32)

    def nodes(self, xp: Any = np) -> Array:
        """Every node as a point, (X · Y · Z, 4)."""
        x, y, z = (
            np.outer(start + self.spacing * np.arange(count), unit).astype(np.float32)
            for start, count, unit in zip(self.origin, self.shape, np.eye(4), strict=False)
        )
        # NumPy adds long rows far faster than it fills one lane in four.
        plane = xp.asarray(y)[:, None] + xp.asarray(z)
        starts = xp.tile(xp.asarray(x), len(z))
        return (starts[:, None] + plane.reshape(len(y), -1)).reshape(-1, 4)


def widen(values: Array) -> Array:
    """(..., up to 4) as float32 (..., 4), filled up with zeros."""
    wide = array_module(values).zeros((*values.shape[:-1], 4), np.float32)
    for lane in range(values.shape[-1]):  # NumPy copies long columns faster than short rows
        wide[..., lane] = values[..., lane]
    return wide


def gather(lattice: Lattice, field: Array, points: Array) -> Array:
    """The field at the points, (N, 4). Beyond the lattice it continues as at the border."""
    out = array_module(points).empty_like(points)
    over_particles("gather", len(points), field, lattice.place, points, out)
    return out


def gather_jets(lattice: Lattice, field: Array, points: Array, out: Array | None = None) -> Array:
    """The field and its derivatives at the points, (N, 4, 4)."""
    if out is None:
        out = array_module(points).empty((len(points), 4, 4), np.float32)
    over_particles("gather_jets", len(points), field, lattice.place, points, out)
    return out


def determinants(lattice: Lattice, displacement: Array, points: Array) -> Array:
    """det (I + Du) at the points, (N,)."""
    out = array_module(points).empty(len(points), np.float32)
    over_particles("determinants", len(points), displacement, lattice.place, points, out)
    return out


def spread(lattice: Lattice, points: Array, values: Array, out: Array | None = None) -> Array:
    """The transpose of `gather`, or with jets for values of `gather_jets`; added to `out`."""
    if out is None:
        out = lattice.zeros(array_module(points))
    over_planes("spread" if values.ndim == 2 else "spread_jets", out, lattice.place, points, values)
    return out


def spread_dipoles(
    lattice: Lattice, points: Array, values: Array, moments: Array, arms: Array
) -> Array:
    """The gradient, with respect to a field v, of Σ ⟨value, v⟩ − ⟨moment, Dv arm⟩."""
    out = lattice.zeros(array_module(points))
    over_planes("spread_dipoles", out, lattice.place, points, values, moments, arms)
    return out


def advect(lattice: Lattice, velocity: Array, points: Array, dt: float = 1.0) -> Array:
    """q + dt v(q)."""
    return flow(lattice, velocity, points, points[:0], dt)[0]


def flow(lattice: Lattice, velocity: Array, q: Array, p: Array, dt: float) -> tuple[Array, Array]:
    """q + dt v(q) and p − dt Dv(q)ᵀ p."""
    xp = array_module(q)
    new_q, new_p = xp.empty_like(q), xp.empty_like(p)
    over_particles("flow", len(q), velocity, lattice.place, q, p, np.float32(dt), new_q, new_p)
    return new_q, new_p


def flow_back(
    lattice: Lattice,
    velocity: Array,
    response: Array,
    q: Array,
    p: Array,
    dt: float,
    alpha: Array,
    beta: Array,
    *,
    last: bool,
    first: bool,
) -> None:
    """Carry the gradients α (by q) and β (by p) back through `flow`, in place. With w = response:

        α += dt (Dvᵀ α − D²v(β, ·)ᵀ p) + Dwᵀ p        β += w − dt Dv β

    In the `last` step β is taken to be zero, and in the `first` α is not updated.
    """
    fields = velocity, response, lattice.place
    over_particles("flow_back", len(q), *fields, q, p, np.float32(dt), alpha, beta, last, first)


def invert(lattice: Lattice, displacement: Array, points: Array, guess: Array) -> Array:
    """The x with x + u(x) = point, by damped Newton steps from `guess`, which is overwritten."""
    axes = array_module(points).eye(4, dtype=np.float32)
    over_particles("invert", len(points), displacement, lattice.place, points, guess, axes)
    return guess
