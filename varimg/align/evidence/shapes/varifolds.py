"""Two varifolds of particles, as evidence on a lattice."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any, ClassVar

import numpy as np

from varimg.align.descent.distances import (
    NODES_PER_WIDTH,
    Distance,
    LatticeDistance,
    PairDistance,
    after_action,
    lattice_for,
    pairs_are_quicker,
)
from varimg.align.descent.terms import Term
from varimg.align.evidence.base import Evidence, MapSoFar
from varimg.align.evidence.latest import Latest
from varimg.align.evidence.shapes.scales import box_around, finest_data_width, in_frame
from varimg.align.stage import Agreement, Comparison
from varimg.extract.angular import AngularKernel
from varimg.extract.pooling import pooled
from varimg.extract.varifold import Varifold, acted_on
from varimg.grid import Array
from varimg.kernels.device import array_module
from varimg.kernels.lattice import widen
from varimg.maps.base import AffineMap
from varimg.shooting.transport import turn, turn_back

WIDTH = 2.0  # of the distance's Gaussian, in scales
POOLING_CELL = 0.5  # of that width
POOLED_ABOVE, COARSELY_POOLED_ABOVE = 20_000, 500  # particles; at a leader's wider scales
MOST_PAIRS = 2e7  # that are always summed exactly, for a shape that does not lead
MOST_NODES = 400_000  # of the distance's lattice, for a shape that does not lead


@dataclass(frozen=True, eq=False)
class VarifoldTerm:
    """factor · ‖φ · source − target‖², where `distance_on` knows the target, for any device."""

    relative: ClassVar[bool] = False
    points: Array
    directions: Array  # (N, n)
    weights: Array  # (N,)
    transport: str
    action: str
    distance_on: Callable[[Any], Distance]
    factor: float = 1.0

    def __call__(self, jets: Array) -> float:
        n, distance = self.directions.shape[1], self.distance_on(array_module(jets))
        x, jacobians = jets[:, 3, :n].copy(), jets[:, :n, :n].transpose(0, 2, 1).copy()
        u = turn(jacobians, self.directions, self.transport)
        value, by_x, by_u = after_action(distance, x, u, self.weights, self.action)
        jets[...] = 0
        jets[:, 3, :n] = by_x
        jets[:, :n, :n] = turn_back(jacobians, u, by_u, self.transport).transpose(0, 2, 1)
        jets *= self.factor
        return self.factor * value


@dataclass(frozen=True, eq=False)
class Varifolds(Evidence):
    """Each side in its own world. One that `leads` is compared at exactly the plan's widths."""

    outlines = True
    fixed: Varifold
    moving: Varifold
    kernel: AngularKernel = field(default_factory=lambda: AngularKernel("unoriented"))
    leads: bool = False
    _latest: Latest[VarifoldTerm] = field(default_factory=Latest, init=False)

    def terms(self, how: Comparison, so_far: MapSoFar, weight: float) -> list[Term]:
        term = self.term(how.scale, so_far.matrix)
        return [replace(term, factor=weight * term.factor)]

    def term(self, scale: float, matrix: Array) -> VarifoldTerm:
        """With the factor at which the target's squared norm is the volume that it fills.

        Its weights are in units of the fixed side's mean one.
        """
        return self._latest.get((scale, matrix.tobytes()), lambda: self._made(scale, matrix))

    @cached_property
    def _least_width(self) -> float:
        """Under which single particles would show, or the lattice would be too large."""
        if self.leads:
            return 0.0
        width, count = finest_data_width(self.fixed, self.moving), len(self.fixed)
        if count * (count + len(self.moving)) > MOST_PAIRS:
            volume = np.prod(np.ptp(box_around(self.fixed), axis=0))
            width = max(width, NODES_PER_WIDTH * (volume / MOST_NODES) ** (1 / self.space.ndim))
        return width / self.space.voxel

    def _made(self, scale: float, matrix: Array) -> VarifoldTerm:
        space, width, kernel = self.space, max(WIDTH * scale, self._least_width), self.kernel
        back = AffineMap(np.linalg.inv(space.leave(matrix).matrix))
        moving = replace(self.moving, action=self.fixed.action)
        linear = np.broadcast_to(back.matrix[:-1, :-1], (len(moving), space.ndim, space.ndim))
        turned = turn(linear, moving.directions, moving.transport)
        sides = self.fixed, acted_on(moving, back.forward(moving.positions), turned)
        placed = (in_frame(side, space.frame, float(self.fixed.weights.mean())) for side in sides)
        most = COARSELY_POOLED_ABOVE if self.leads and scale > 1 else POOLED_ABOVE
        source, target = (
            pooled(v, POOLING_CELL * width, even=kernel.is_even) if len(v) > most else v
            for v in placed
        )
        # In a linear stage the source is still on its way, and ends about the target.
        box = box_around(source, target) if self.leads else box_around(target, spare=2 * width)
        few = not self.leads and len(source) * (len(source) + len(target)) <= MOST_PAIRS

        @cache
        def distance_on(xp: Any) -> Distance:
            if few or pairs_are_quicker(len(source), len(target), box, width, kernel):
                return PairDistance(target, width, kernel, np.float32, xp)
            return LatticeDistance(target, width, kernel, lattice_for(box, width, "data_width"), xp)

        norm = max(distance_on(np).norm, 1e-6 * float(target.weights @ target.weights))
        volume = target.weights.sum() ** 2 * (math.sqrt(math.pi) * width) ** space.ndim / norm
        return VarifoldTerm(
            widen(source.positions),
            source.directions.astype(np.float32),
            source.weights.astype(np.float32),
            source.transport,
            source.action,
            distance_on,
            float(volume / norm),
        )

    def agreement(self, so_far: MapSoFar) -> Agreement:
        term = replace(self.term(1, so_far.matrix), factor=1.0)
        jets, norm = so_far.jets(term.points), term.distance_on(np).norm
        apart, together = term(jets.copy()), replace(term, weights=-term.weights)(jets)
        own = (apart + together) / 2 - norm
        cosine = (together - apart) / 4 / math.sqrt(own * norm) if min(own, norm) > 0 else 0.0
        return Agreement(cosine, cosine)

    def credibility(self, so_far: MapSoFar) -> float:
        return self._coherence

    @cached_property
    def _coherence(self) -> float:
        """How far neighbouring particles are parallel, beyond chance, on the worse side."""
        return min(map(_coherence, (self.fixed, self.moving)))

    def extent(self) -> Array:
        return np.pad(box_around(self.fixed), [(0, 0), (0, 3 - self.space.ndim)])


def _coherence(shape: Varifold) -> float:
    """By the most parallel of two neighbours, since fibres cross and meshes have creases."""
    from scipy.spatial import KDTree

    if len(shape) < 50:  # too few to tell
        return 1.0
    some = slice(None, None, len(shape) // 2000 + 1)
    nearest = KDTree(shape.positions).query(shape.positions[some], k=3)[1][:, 1:]
    cosines = np.einsum("na,nka->nk", shape.directions[some], shape.directions[nearest])
    chance = {2: 0.703, 3: 0.5}[shape.ndim]  # the mean of the larger of two random squared cosines
    luck = 2 / math.sqrt(len(cosines))  # about two standard errors of the result
    return (float(np.mean((cosines**2).max(axis=1))) - chance) / (1 - chance) - luck
