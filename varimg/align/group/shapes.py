"""One geodesic from a template of shapes to each subject, all on one lattice and kernel.

Their momenta then lie in one linear space, in which they can be averaged and compared.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from varimg.align.descent.chain import GrowingChain, kernel_of
from varimg.align.descent.distances import PairDistance, lattice_for
from varimg.align.evidence.shapes.rigid import WIDTHS, find_rigid
from varimg.align.evidence.shapes.scales import in_frame
from varimg.align.evidence.shapes.varifolds import WIDTH, Varifolds
from varimg.align.fit import Fit
from varimg.align.group.centre import rotation_of
from varimg.align.plan.single import FIDELITY, Scales, SinglePlan
from varimg.align.stage import Stage
from varimg.align.workspace import Workspace, typical_side
from varimg.extract.angular import AngularKernel
from varimg.extract.pooling import pooled
from varimg.extract.varifold import Varifold, centre_of
from varimg.grid import Array
from varimg.kernels.lattice import gather, spread
from varimg.kernels.selection import attempt
from varimg.maps.base import AffineMap, Map
from varimg.maps.geodesics import GeodesicChain, Segment
from varimg.shape_settings import ShapeSettings
from varimg.shooting.lattice import LatticeKernel
from varimg.shooting.waves import Waves

KERNEL = AngularKernel("unoriented")
RIGID_CELL = 0.25  # of the shapes' size, to which they are pooled for a rigid motion
ALIKE, FAR_BETTER = np.radians(30), 0.2  # a turn; a share of the squared norm of a varifold
FINEST = 1 / 8  # of that size: the narrowest data width. Finer detail is seldom a group's.
# Times a registration's finest data width. At that, two meshes of one shape draw each other's
# triangles together, and the momenta for it are as large as a mode's.
COARSER = 1.6
MOST_WIDTHS = 20  # of the narrowest data width along a side of the box around several shapes
STEPS, ITERATIONS = 4, 12  # of a geodesic, and for each stage in each round


def rigid_between(fixed: Varifold, moving: Varifold, size: float) -> AffineMap:
    """Roughly, from any pose.

    Half a turn would match a symmetric shape's bend with the opposite one. So shapes that lie
    alike are left so, unless another pose is far better.
    """
    frame, mass = np.diag([size] * fixed.ndim + [1.0]), float(fixed.weights.mean())
    frame[:-1, -1] = centre_of(fixed)
    sides = [pooled(in_frame(v, frame, mass), RIGID_CELL, even=True) for v in (fixed, moving)]
    search = partial(find_rigid, sides[0], sides[1], KERNEL)
    distance = PairDistance(sides[1], WIDTHS[-1], KERNEL, np.float64)

    def misfit(matrix: Array) -> float:
        placed = in_frame(sides[0], np.linalg.inv(matrix), 1.0)
        return distance(placed.positions, placed.directions, placed.weights)[0] / distance.norm

    matrix = attempt(partial(search, turn=np.eye(fixed.ndim)))
    allowed = FAR_BETTER * (np.linalg.eigvals(matrix).real.min() > np.cos(ALIKE))
    if misfit(matrix) > allowed:
        other = attempt(search)
        matrix = other if misfit(other) < misfit(matrix) - allowed else matrix
    return AffineMap(frame @ matrix @ np.linalg.inv(frame))


def rigid_part(shape: Varifold, whole: Map) -> AffineMap:
    """The rigid motion that is nearest to a map on the `shape`, by Procrustes' method."""
    ends, middle = whole.forward(shape.positions), centre_of(shape)
    end = np.average(ends, axis=0, weights=shape.weights)
    matrix = np.eye(shape.ndim + 1)
    matrix[:-1, :-1] = rotation_of(((ends - end).T * shape.weights) @ (shape.positions - middle))
    matrix[:-1, -1] = end - matrix[:-1, :-1] @ middle
    return AffineMap(matrix)


@dataclass(frozen=True, eq=False)
class ShapeSpace:
    """The geodesics that all subjects choose from, by their unknowns as `Waves` has them."""

    space: Workspace
    plan: SinglePlan
    stages: list[Stage]
    size: float

    @classmethod
    def around(cls, box: Array, scales: list[Scales]) -> Self:
        """`box` (2, n) holds the template and every subject, and `scales` are each column's."""
        least = typical_side(np.ptp(box, axis=0)) / MOST_WIDTHS
        scales = [
            replace(s, finest=max(COARSER * s.finest, FINEST * s.size, least)) for s in scales
        ]
        plan, n = SinglePlan.of(scales, ShapeSettings()), box.shape[1]
        space = Workspace.around(box, np.eye(4), min(plan.data_widths) / WIDTH, n)
        spacing = lattice_for(box, min(plan.widths), "The shapes' detail").spacing
        stages = plan.stages(space.voxel, spacing, n)
        stages = [replace(stage, steps=STEPS, iterations=ITERATIONS) for stage in stages]
        return cls(space, plan, stages, scales[0].size)

    @cached_property
    def kernel(self) -> LatticeKernel:
        return kernel_of(self.stages[-1], self.space)

    @cached_property
    def _waves(self) -> Waves:
        return Waves(self.kernel)

    def matched(
        self, pairs: Sequence[tuple[Varifold, Varifold]], rigid: AffineMap, start: Array | None
    ) -> Fit:
        """From the template's shapes to a subject's. A `start` needs only the finest stage."""
        space, matrix = self.space, self.space.enter(rigid)
        leader, *further = (Varifolds(space, *pair, KERNEL) for pair in pairs)
        fit = Fit((leader, *further), matrix, GrowingChain(space, unknowns=start), leader=0)
        for stage in self.stages if start is None else [replace(self.stages[-1], resumes=True)]:
            term = leader.term(stage.scale, matrix)
            weight = FIDELITY * (self.size / space.voxel) ** 2 / term.distance_on(np).norm
            fit = fit.after(replace(stage, data_weight=weight / term.factor))
        return fit

    def geodesic(self, unknowns: Array) -> GeodesicChain:
        momenta = self._waves.momenta(unknowns.astype(np.float32))[:, : self.space.ndim]
        segment = Segment(self.kernel, self.stages[-1].steps, momenta.copy())
        return GeodesicChain(self.space.frame, (segment,))

    def products(self, unknowns_of: Callable[[int], Array], count: int, block: int = 16) -> Array:
        """⟨vᵢ, vⱼ⟩ in mm² under the kernel's metric, with only a `block` of them in memory."""
        lattice, products = self.kernel.lattice, np.zeros((count, count))

        def metric_times(unknowns: Array) -> Array:
            nodes = lattice.nodes()
            velocity = self.kernel.convolve(spread(lattice, nodes, self._waves.momenta(unknowns)))
            return self._waves.pull_back(gather(lattice, velocity, nodes))

        for start in range(0, count, block):
            rows = range(start, min(start + block, count))
            duals = np.array([metric_times(unknowns_of(k)) for k in rows], np.float64)
            for k in range(start, count):
                products[k, rows] = products[rows, k] = duals @ unknowns_of(k)
        return self.space.voxel**2 * products


def principal_components(products: Array, members: Sequence[int]) -> tuple[Array, Array, Array]:
    """Of the `members` among vectors with these inner `products` (count, count), largest first.

    Returns everyone's scores (count, modes), the modes' variances, and the weights (count, modes)
    by which the vectors sum to each mode's unit vector.
    """
    count = len(members)
    centring = np.zeros((len(products), count))
    centring[members] = np.eye(count) - 1 / count
    squares, axes = np.linalg.eigh(centring.T @ products @ centring)
    kept = np.flatnonzero(squares > 1e-9 * np.trace(products))[::-1][: count - 1]
    weights = centring @ axes[:, kept] / np.sqrt(squares[kept])
    scores = products @ weights
    scores -= scores[members].mean(axis=0)
    signs = np.sign((scores[members] ** 3).sum(axis=0))  # the longer tail is the positive one
    signs[signs == 0] = 1
    return scores * signs, squares[kept] / max(count - 1, 1), weights * signs
