"""The varifold: unlabelled particles with a position, a direction and a weight."""

from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from varimg.errors import InputError
from varimg.extract import shapes
from varimg.extract.angular import AngularKernel
from varimg.grid import Array, Grid
from varimg.kernels import pairs
from varimg.kernels.device import takes_device_arrays
from varimg.settings import check_choice
from varimg.shape_settings import ACTIONS, check_positive
from varimg.shooting.transport import TRANSPORTS, jacobians_of, turn

SOFT_EDGE = 1.5  # median gradients, at which a soft weight is ½


@dataclass(frozen=True, eq=False, init=False)
class Varifold:
    """μ = Σ rᵢ δ(xᵢ, dᵢ), in n = 2 or 3 dimensions.

    Parameters
    ----------
    positions : (N, n)
    directions : (N, n), or (N, K, n) for up to K directions at each position
        They are scaled to length 1. One that is zero or NaN is absent, and makes no particle.
    weights : (N,) or (N, K), optional
        1 by default.
    transport : "tangent", "normal" or "area"
        How a map turns a direction: by Dφ, by Dφ⁻ᵀ, or by det Dφ · Dφ⁻ᵀ, as for a mesh's faces.
    action : "normalized" or "pushforward"
        Whether a weight stays, or grows with the length of the turned direction.
    name : what messages call it

    Examples
    --------
    >>> import varimg
    >>> cross = varimg.Varifold([[0, 0]], [[[1, 0], [0, 1]]])
    >>> turned = varimg.Varifold([[0, 0]], [[[1, 1], [-1, 1]]])
    >>> round(cross.distance(turned, data_width=1, kernel="binet"), 6)
    0.0
    """

    positions: Array
    directions: Array
    weights: Array
    _: KW_ONLY
    transport: str
    action: str
    name: str

    @takes_device_arrays
    def __init__(
        self,
        positions: ArrayLike,
        directions: ArrayLike,
        weights: ArrayLike | None = None,
        *,
        transport: str = "tangent",
        action: str = "normalized",
        name: str = "the varifold",
    ) -> None:
        check_choice("transport", transport, TRANSPORTS)
        check_choice("action", action, ACTIONS)
        x, d = np.asarray(positions, float), np.asarray(directions, float)
        r = np.ones(d.shape[:-1]) if weights is None else np.asarray(weights, float)
        x, d, r = _particles(x, d, r, name)
        vars(self).update(
            positions=x, directions=d, weights=r, transport=transport, action=action, name=name
        )

    @classmethod
    @takes_device_arrays
    def from_mesh(cls, vertices: ArrayLike, cells: ArrayLike, *, name: str = "the mesh") -> Self:
        """One particle per cell: triangles (N, 3) by area and normal, segments (N, 2) by length."""
        cells = np.asarray(cells)
        x, u = shapes.cell_particles(np.asarray(vertices, float), cells, name)
        transport = "area" if cells.shape[1] == 3 else "tangent"
        weights = np.linalg.norm(u, axis=1)
        return cls(x, u, weights, transport=transport, action="pushforward", name=name)

    @classmethod
    @takes_device_arrays
    def from_curves(cls, curves: Iterable[ArrayLike], *, name: str = "the curves") -> Self:
        """One particle per segment of polylines or streamlines, each (points, n)."""
        lines = [np.asarray(curve, float) for curve in curves]
        if any(line.ndim != 2 or line.shape[1] != lines[0].shape[1] for line in lines):
            raise InputError(f"{name} must be a list of arrays (points, n); for one, pass [curve].")
        vertices = np.concatenate(lines) if lines else np.empty(0)
        return cls.from_mesh(vertices, shapes.segments_of([len(c) for c in lines]), name=name)

    @classmethod
    @takes_device_arrays
    def from_image(
        cls,
        values: ArrayLike,
        affine: ArrayLike | None = None,
        *,
        soft: bool = False,
        name: str = "the image",
    ) -> Self:
        """The unit gradient at each voxel that has one; `affine` takes indices to positions.

        Each weighs 1, or if `soft` |g|² / (|g|² + η²), which keeps noise from counting as edges.
        """
        values = np.asarray(values, float)
        n = values.ndim
        matrix = np.eye(n + 1) if affine is None else np.asarray(affine, float)
        if n not in (2, 3) or min(values.shape) < 2 or matrix.shape != (n + 1, n + 1):
            raise InputError(
                f"{name} has shape {values.shape} and an affine of shape {matrix.shape}. "
                "Give one grey picture with a 3 × 3 affine, or one volume with a 4 × 4 affine."
            )
        known = np.where(np.isfinite(values), values, np.nan)
        by_index = np.stack(np.gradient(known), axis=-1).reshape(-1, n)
        gradients = by_index @ np.linalg.inv(matrix[:-1, :-1])
        strength = np.linalg.norm(gradients, axis=1)
        edge = strength > 0
        if not edge.any():
            raise InputError(f"{name} is empty: it has the same value everywhere.")
        strength = strength[edge]
        weights = 1 / (1 + (SOFT_EDGE * np.median(strength) / strength) ** 2) if soft else None
        positions = Grid(values.shape, matrix).to_world(np.argwhere(edge.reshape(values.shape)))
        return cls(positions, gradients[edge], weights, transport="normal", name=name)

    @property
    def ndim(self) -> int:
        return self.positions.shape[1]

    def __len__(self) -> int:
        return len(self.positions)

    def __repr__(self) -> str:
        return f"<Varifold of {len(self)} in {self.ndim}D: {self.transport}, {self.action}>"

    def distance(
        self,
        other: "Varifold",
        *,
        data_width: float,
        kernel: str = "unoriented",
        angular_width: float = 1.0,
    ) -> float:
        """‖μ − μ′‖ under exp(−|x − x′|² / data_width²) γ(⟨d, d′⟩), summed over pairs in float64."""
        check_comparable(self, other)
        check_positive("data_width", data_width)
        angular = AngularKernel(kernel, angular_width)
        x = np.concatenate([self.positions, other.positions]) - self.positions[0]
        d = np.concatenate([self.directions, other.directions])
        r = np.concatenate([self.weights, -other.weights])
        square = r @ pairs.overlap((x, d), (x, d, r), data_width, angular.coefficients)[0]
        return float(np.sqrt(max(square, 0.0)))


def moved(varifold: Varifold, move: Callable[[Array], Array], step: float) -> Varifold:
    """What a map makes of `varifold`; its derivative is taken over a `step` to either side."""
    jacobians = jacobians_of(move, varifold.positions, step)
    turned = turn(jacobians, varifold.directions, varifold.transport)
    return acted_on(varifold, move(varifold.positions), turned)


def acted_on(varifold: Varifold, positions: Array, turned: Array) -> Varifold:
    """`varifold` once it has gone to `positions`, and its unit directions have become `turned`."""
    stretch = np.linalg.norm(turned, axis=1) if varifold.action == "pushforward" else 1
    weights = varifold.weights * stretch
    return replace(varifold, positions=positions, directions=turned, weights=weights)


def centre_of(varifold: Varifold) -> Array:
    return np.average(varifold.positions, axis=0, weights=varifold.weights)


def scatter_of(varifold: Varifold) -> Array:
    """The covariance (n, n) of the weighted positions."""
    offsets = varifold.positions - centre_of(varifold)
    return (offsets.T * varifold.weights) @ offsets / varifold.weights.sum()


def check_comparable(a: Varifold, b: Varifold) -> None:
    if (a.transport == "tangent") != (b.transport == "tangent"):
        curve, surface = (a, b) if a.transport == "tangent" else (b, a)
        raise InputError(
            f"{curve.name} holds tangents (curves or directions) but {surface.name} holds normals "
            "(a surface or an image), and the two cannot be compared. Give two of a kind."
        )
    if a.ndim != b.ndim:
        raise InputError(f"{a.name} is {a.ndim}D but {b.name} is {b.ndim}D. Give two of a kind.")


def _particles(x: Array, d: Array, r: Array, name: str) -> tuple[Array, Array, Array]:
    """Checked, with one row for each direction that is present."""
    if x.size == 0:
        raise InputError(f"{name} is empty: it has no positions.")
    fits = x.ndim == 2 and d.ndim in (2, 3) and (len(d), d.shape[-1]) == x.shape
    if not (fits and x.shape[1] in (2, 3) and r.shape == d.shape[:-1]):
        raise InputError(
            f"{name} has positions {x.shape}, directions {d.shape} and weights {r.shape}. They "
            "must be (N, n), (N, n) and (N,), or (N, n), (N, K, n) and (N, K), with n = 2 or 3."
        )
    shapes.check_finite(x, name, "position")
    x, d, r = np.repeat(x, r.size // len(x), axis=0), d.reshape(r.size, -1), r.ravel()
    length = np.linalg.norm(d, axis=1)
    present = (length > 0) & (r != 0)
    x, d, r, length = x[present], d[present], r[present], length[present]
    if not (np.isfinite(length) & np.isfinite(r) & (r > 0)).all():
        raise InputError(f"{name} has an infinite direction, or a weight below 0 or not finite.")
    if not len(x):
        raise InputError(f"{name} is empty: all its directions or weights are zero.")
    return x, d / length[:, None], r
