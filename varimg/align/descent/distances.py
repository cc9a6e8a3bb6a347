"""The squared distance to a target varifold and its gradient, by pair sums or on a lattice."""

import math
from typing import Any, Protocol

import numpy as np

from varimg.errors import InputError
from varimg.extract.angular import AngularKernel, Channels
from varimg.extract.varifold import Varifold
from varimg.grid import Array
from varimg.kernels import pairs
from varimg.kernels.device import array_module
from varimg.kernels.lattice import Lattice, gather_jets, spread, widen
from varimg.shooting.lattice import LatticeKernel
from varimg.shooting.transport import across

CHANNEL_TOLERANCE = 0.01  # of γ(1)
NODES_PER_WIDTH = 2.0
MAX_NODES = 8_000_000
REACH = 4.0  # standard deviations, at which a Gaussian on a lattice is cut off
# What four channels cost on a lattice, in pairs of particles, by `benchmarks/shape_costs.py`.
NODE_COST, PARTICLE_COST = 45, 55


class Distance(Protocol):
    """How far particles are from one target."""

    norm: float  # ‖target‖²

    def __call__(self, x: Array, d: Array, r: Array) -> tuple[float, Array, Array, Array]:
        """‖μ − target‖², and its gradients by the positions, unit directions and weights."""


class PairDistance:
    def __init__(
        self, target: Varifold, width: float, kernel: AngularKernel, dtype: Any, xp: Any = np
    ) -> None:
        x, d, r = (xp.asarray(a, dtype) for a in _fields(target))
        self.target, self.kernel = (x, d, r), (width, kernel.coefficients)
        self.norm = _sum(r * pairs.overlap((x, d), self.target, *self.kernel)[0])

    def __call__(self, x: Array, d: Array, r: Array) -> tuple[float, Array, Array, Array]:
        own = pairs.overlap((x, d), (x, d, r), *self.kernel)
        mixed = pairs.overlap((x, d), self.target, *self.kernel)
        by_r, by_x, by_d = (2 * (a - b) for a, b in zip(own, mixed, strict=True))
        value = _sum(r * own[0]) - 2 * _sum(r * mixed[0]) + self.norm
        return value, r[:, None] * by_x, r[:, None] * by_d, by_r


class LatticeDistance:
    """The angular kernel's channels are spread four at a time, smoothed, and compared."""

    def __init__(
        self,
        target: Varifold,
        width: float,
        kernel: AngularKernel,
        lattice: Lattice,
        xp: Any = np,
        tolerance: float = CHANNEL_TOLERANCE,
    ) -> None:
        self.smoothing = lattice_kernel(lattice, (width,))
        self.channels = Channels(kernel, target.ndim, tolerance)
        self.channels.mixture = xp.asarray(self.channels.mixture)
        self.groups = [slice(first, first + 4) for first in range(0, len(self.channels), 4)]
        x, d, r = (xp.asarray(a, np.float32) for a in _fields(target))
        points, values = widen(x), r[:, None] * self.channels.of(d)
        loads = [spread(lattice, points, widen(values[:, group])) for group in self.groups]
        self.norm = sum(_sum(load * self.smoothing.convolve(load)) for load in loads)
        self.opposites = [-load for load in loads]

    def __call__(self, x: Array, d: Array, r: Array) -> tuple[float, Array, Array, Array]:
        xp, lattice = array_module(x), self.smoothing.lattice
        points, channels = widen(x), self.channels.of(d)
        value, by_x, by_channels = 0.0, xp.zeros_like(x), xp.empty_like(channels)
        for group, opposite in zip(self.groups, self.opposites, strict=True):
            values = widen(r[:, None] * channels[:, group])
            difference = spread(lattice, points, values, opposite.copy())
            response = self.smoothing.convolve(difference, 2.0)
            value += 0.5 * float(difference.ravel() @ response.ravel())
            jets = gather_jets(lattice, response, points)
            by_x += xp.einsum("iac,ic->ia", jets[:, : x.shape[1]], values)
            by_channels[:, group] = jets[:, 3, : channels[:, group].shape[1]]
        by_d = r[:, None] * self.channels.pull_back(d, by_channels)
        return value, by_x, by_d, xp.einsum("ic,ic->i", by_channels, channels)


def pairs_are_quicker(
    sources: int, targets: int, box: Array, width: float, kernel: AngularKernel
) -> bool:
    """Than a lattice over the `box` (2, n), for the distance between so many particles."""
    groups = math.ceil(len(Channels(kernel, box.shape[1], CHANNEL_TOLERANCE)) / 4)
    nodes = nodes_over(box, width / NODES_PER_WIDTH)
    return sources * (sources + targets) <= groups * (NODE_COST * nodes + PARTICLE_COST * sources)


def nodes_over(box: Array, spacing: float) -> int:
    return math.prod(_covering(box, spacing).shape)


def lattice_for(box: Array, width: float, option: str) -> Lattice:
    """Over a `box` (2, n), for a Gaussian of this `width`, which users know as `option`."""
    check_nodes(nodes_over(box, width / NODES_PER_WIDTH), option)
    return _covering(box, width / NODES_PER_WIDTH)


def check_nodes(nodes: int, option: str) -> None:
    if nodes > MAX_NODES:
        raise InputError(
            f"{option} is too small for the extent of the two shapes: it takes a lattice of "
            f"{nodes:,} nodes, and the limit is {MAX_NODES:,}. Widen it, or "
            "bring the shapes together with a rigid start."
        )


def gaussians(
    widths: tuple[float, ...], spacing: float, ndim: int
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Each exp(−|x − y|² / width²) by its standard deviation, and its sum over a lattice."""
    deviations = tuple(width / math.sqrt(2) for width in widths)
    return deviations, tuple((math.sqrt(math.pi) * width / spacing) ** ndim for width in widths)


def lattice_kernel(lattice: Lattice, widths: tuple[float, ...]) -> LatticeKernel:
    """Σ exp(−|x − y|² / width²)."""
    return LatticeKernel(lattice, *gaussians(widths, lattice.spacing, lattice.ndim), reach=REACH)


def after_action(
    distance: Distance, x: Array, u: Array, weights: Array, action: str
) -> tuple[float, Array, Array]:
    """The distance of particles whose unit directions have become u; its gradients by x and u."""
    length = array_module(u).sqrt((u * u).sum(axis=1, keepdims=True))
    d = u / length
    stretches = action == "pushforward"
    value, by_x, by_d, by_r = distance(x, d, weights * length[:, 0] if stretches else weights)
    by_u = across(by_d, d) / length
    return value, by_x, by_u + (by_r * weights)[:, None] * d if stretches else by_u


def _covering(box: Array, spacing: float) -> Lattice:
    return Lattice.covering(box[0], box[1], spacing, margin=3)


def _fields(varifold: Varifold) -> tuple[Array, Array, Array]:
    return varifold.positions, varifold.directions, varifold.weights


def _sum(values: Array) -> float:
    return float(values.sum(dtype="float64"))
