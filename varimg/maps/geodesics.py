"""A chain of geodesics on lattices, given by their initial momenta."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from varimg import threads
from varimg.grid import Array
from varimg.kernels import separable
from varimg.kernels.device import array_module, beside
from varimg.kernels.lattice import Lattice, advect, gather, invert, widen
from varimg.maps.spline_inverse import GridInverse
from varimg.shooting.lattice import Geodesic, LatticeKernel, shoot

_COARSER = 3  # times the lattice's spacing, between the nodes at which the inverse is found first
_ROWS = 256  # of nodes, that a thread inverts at a time


@dataclass(frozen=True, eq=False)
class Segment:
    """One geodesic, from `momenta` (N, n) on `particles` (N, n), or else on the lattice's nodes."""

    kernel: LatticeKernel
    steps: int
    momenta: Array
    particles: Array | None = None

    def shoot(self) -> Geodesic:
        start = self.kernel.lattice.nodes() if self.particles is None else widen(self.particles)
        return shoot(self.kernel, start, widen(self.momenta), self.steps)

    def moved_nodes(self) -> Array:
        geodesic = self.shoot()
        return (
            geodesic.end if self.particles is None else geodesic.carry(self.kernel.lattice.nodes())
        )


@dataclass(frozen=True, eq=False)
class Spline:
    """The map x ↦ x + u(x), where u has these B-spline `coefficients` on the lattice."""

    lattice: Lattice
    coefficients: Array

    @classmethod
    def through(cls, lattice: Lattice, moved_nodes: Array) -> Self:
        shifts = moved_nodes - lattice.nodes(array_module(moved_nodes))
        return cls(lattice, separable.interpolating(shifts.reshape(*lattice.shape, 4)))

    def forward(self, points: Array) -> Array:
        return advect(self.lattice, self.coefficients, points)


def compose(before: Spline | None, lattice: Lattice, moved_nodes: Array) -> Spline:
    """The map that takes the nodes to `moved_nodes`, and from there on by `before`."""
    return Spline.through(lattice, before.forward(moved_nodes) if before else moved_nodes)


@dataclass(frozen=True, eq=False)
class GeodesicChain:
    """φ₁ ∘ φ₂ ∘ …, each the end of one segment, in coordinates that `frame` takes to millimetres.

    After each segment the map so far is read off at that segment's nodes, and is the spline through
    those values. This is the very map that the optimiser judged. Beyond the last lattice the
    displacement stays as it is at the border.
    """

    kind: ClassVar[str] = "geodesics"
    portable: ClassVar[bool] = True
    frame: Array  # (n + 1, n + 1)
    segments: tuple[Segment, ...]
    known_spline: Spline | None = None  # spares shooting again, where the caller just has

    @property
    def ndim(self) -> int:
        return len(self.frame) - 1

    @cached_property
    def spline(self) -> Spline:
        spline = self.known_spline
        for segment in () if spline else self.segments:
            spline = compose(spline, segment.kernel.lattice, segment.moved_nodes())
        assert spline is not None
        return spline

    @cached_property
    def _inverse_shifts(self) -> Array:
        """The spline through the inverse's displacement at the nodes: a start for Newton."""
        lattice, coefficients = self.spline.lattice, self.spline.coefficients
        half = lattice.spacing * (np.array(lattice.shape) - 1) / 2
        low, high = (lattice.centre - half)[: self.ndim], (lattice.centre + half)[: self.ndim]
        coarse = Lattice.covering(low, high, _COARSER * lattice.spacing, margin=0)
        nodes = coarse.nodes()
        found = nodes.copy()
        # The map may carry a node far. Following it as it grows keeps Newton on the right branch.
        for share in (0.25, 0.5, 0.75, 1.0):
            invert(lattice, share * coefficients, nodes, found)
        rough = Spline.through(coarse, found).coefficients
        # The lattice as a grid, whose first axis is the one that runs fastest.
        axes = [*range(self.ndim)][::-1] + [2] * (self.ndim == 2)
        to_space = np.column_stack([lattice.spacing * np.eye(3)[:, axes], lattice.origin])
        shape = tuple(lattice.shape[axis] for axis in axes)
        inverse = GridInverse(lattice, coefficients, coarse, rough, shape, to_space, np.eye(3, 7))
        shifts = lattice.zeros().reshape(-1, 4)

        def solve(block: slice) -> None:
            part = np.empty((3, block.stop - block.start), np.float32)
            inverse.write(block, part, 0)
            shifts[block] = widen(part.T)

        threads.each(solve, threads.blocks(len(shifts), _ROWS * shape[0]))
        return separable.interpolating(shifts.reshape(*lattice.shape, 4))

    def inverse_on(
        self, to_world: Array, shape: tuple[int, ...], mix: Array, added: Array
    ) -> GridInverse:
        """i ↦ mix · (φ⁻¹(y) − y) + added · i at y = to_world · i, for the voxels of a grid.

        `mix` is (n, n), and the other two matrices are homogeneous.
        """
        n, lattice = self.ndim, self.spline.lattice
        to_space, outward, columns = np.zeros((3, 4)), np.zeros((n, 7)), np.array([*range(n), 3])
        to_space[:n, columns] = np.linalg.solve(self.frame, to_world)[:n]
        outward[:, :n], outward[:, 3 + columns] = mix @ self.frame[:n, :n], added[:n]
        splines = lattice, self.spline.coefficients, lattice, self._inverse_shifts
        return GridInverse(*splines, (*shape, 1)[:3], to_space, outward)

    @cached_property
    def _matrices(self) -> tuple[Array, Array, Array]:
        """For rows of points: into the frame (matrix and shift), and for vectors back out."""
        n, inverse = self.ndim, np.linalg.inv(self.frame)
        back = widen(self.frame[:n, :n]).T
        return widen(inverse[:n, :n].T), widen(inverse[:n, n]), np.ascontiguousarray(back)

    def _inside(self, points: Array) -> Array:
        into, shift, _ = self._matrices
        inside = (points @ beside(points, into)).astype(np.float32, copy=False)
        for axis in range(self.ndim):  # long columns are far quicker than short rows
            inside[:, axis] += shift[axis]
        return inside

    def _shifted(self, points: Array, shifts: Array) -> Array:
        return (points.T + beside(points, self._matrices[2]).T @ shifts.T).T

    def forward(self, points: Array) -> Array:
        coefficients = beside(points, self.spline.coefficients)
        shifts = gather(self.spline.lattice, coefficients, self._inside(points))
        return self._shifted(points, shifts)

    def backward(self, points: Array) -> Array:
        lattice, inside = self.spline.lattice, self._inside(points)
        guess = advect(lattice, beside(points, self._inverse_shifts), inside)
        found = invert(lattice, beside(points, self.spline.coefficients), inside, guess)
        return self._shifted(points, found - inside)

    def to_arrays(self) -> dict[str, Array]:
        arrays = {"frame": self.frame}
        for index, segment in enumerate(self.segments):
            kernel, lattice = segment.kernel, segment.kernel.lattice
            parts = {
                "shape": lattice.shape,
                "spacing": lattice.spacing,
                "centre": lattice.centre,
                "widths": kernel.widths,
                "gains": kernel.gains,
                "reach": kernel.reach,
                "along": kernel.along,
                "steps": segment.steps,
                "momenta": segment.momenta,
                "particles": segment.particles,
            }
            arrays |= {f"{k}_{index}": np.asarray(v) for k, v in parts.items() if v is not None}
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> Self:
        frame = np.asarray(arrays["frame"], np.float64)
        count = sum(name.startswith("momenta_") for name in arrays)
        if not count or frame.shape not in ((3, 3), (4, 4)):
            raise ValueError("a chain of geodesics needs a frame and at least one segment")
        return cls(frame, tuple(_segment(arrays, i, len(frame) - 1) for i in range(count)))


def _segment(arrays: Mapping[str, Array], index: int, ndim: int) -> Segment:
    """Read one segment. The compiled loops check no bounds, so nothing is taken on trust."""
    names = "shape", "spacing", "centre", "widths", "gains", "reach", "steps"
    shape, spacing, centre, widths, gains, reach, steps = (
        arrays[f"{name}_{index}"].tolist() for name in names
    )
    nx, ny, nz = map(int, shape)
    x, y, z = map(float, centre)
    momenta, particles = arrays[f"momenta_{index}"], arrays.get(f"particles_{index}")
    along = arrays.get(f"along_{index}")
    expected = (nx * ny * nz if particles is None else len(particles), ndim)
    if not (
        min(nx, ny) >= 3
        and (nz >= 3 if ndim == 3 else nz == 1)
        and nx * ny * nz <= 2**28
        and spacing > 0
        and len(widths) == len(gains) > 0
        and 0 < max(widths) * reach / spacing < 1e5
        and 0 < steps <= 1000
        and momenta.shape == expected
        and (along is None or along.shape == (3,))
        and (particles is None or particles.shape == expected)
    ):
        raise ValueError(f"geodesic segment {index} is not consistent")
    lattice = Lattice((nx, ny, nz), float(spacing), (x, y, z))
    direction = None if along is None else tuple(along.tolist())
    kernel = LatticeKernel(lattice, tuple(widths), tuple(gains), float(reach), direction)
    return Segment(kernel, int(steps), momenta, particles)
