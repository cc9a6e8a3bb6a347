"""The boundaries of labels, each matched with that of the same label on the other side.

A boundary is the oriented varifold −∇1ₐ. Under the linear angular kernel, and a spatial one whose
spectrum is a Gaussian's over |ξ|², the squared distance between two is ‖G ∗ (1ₐ − 1ᵦ)‖². That is
summed on particles near the boundaries, and needs no normals from a voxel's steps.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from varimg import threads
from varimg.align.descent.terms import ChannelTerm, Term
from varimg.align.evidence.base import PROBES, Evidence, MapSoFar
from varimg.align.evidence.labels.codes import LabelMap
from varimg.align.evidence.points import point_term
from varimg.align.particles import particles, particles_at_most
from varimg.align.stage import Agreement, Comparison
from varimg.align.start.anchors import explained
from varimg.align.start.detail import Cells
from varimg.extract.edges import Outline
from varimg.extract.volume import Volume, index_map
from varimg.grid import Array, apply_affine
from varimg.kernels import separable
from varimg.kernels.lattice import widen

WEIGHT = 6.0  # of a wrong label, per unit of volume. A wrong edge costs about 1.
BLUR = 0.45  # of the scale
FAINT = 0.02  # a code's squared change within a particle's reach, under which it is left out
TOLD_APART = 4  # labels, from which their centres show whether their numbers belong together
FILLED = 1 / 3  # of their grid, from which labels must overlap or be told apart by their centres
LUCK = 0.1  # of Dice's coefficient, by which a hundred blotches may exceed chance


class CodePyramid:
    """One side's codes in the workspace, at any scale."""

    def __init__(self, side: LabelMap, codes: Array, to_space: Array, ndim: int) -> None:
        values = codes.take(side.labels, axis=0)
        self._finest = Volume(values, None, to_space @ side.affine, ndim, "labels")
        self._reduced: dict[float, Volume] = {}

    def _volume(self, scale: float) -> Volume:
        if scale not in self._reduced:
            finer = self._volume(max(scale / 2, 2)) if scale > 2 else self._finest
            self._reduced[scale] = finer.reduced(scale, BLUR * scale if scale > 1 else 0)
        return self._reduced[scale]

    def cells(self, scale: float) -> Cells:
        volume = self._volume(scale)
        values, border = volume.values, np.array(volume.values.shape[:3]) < 3
        border &= np.arange(3) < volume.ndim  # a spline needs three nodes
        if border.any():
            values = np.pad(values, [(int(b),) * 2 for b in (*border, 0)], "edge")
        return Cells(values[None], volume.affine @ index_map(np.ones(3), -1.0 * border))


@dataclass(frozen=True, eq=False)
class Boundaries(Evidence):
    """`codes` (K + 1, 4) stand for the labels."""

    outlines = True
    fixed: LabelMap
    moving: LabelMap
    codes: Array

    @cached_property
    def _pyramids(self) -> list[CodePyramid]:
        space = self.space
        sides = (self.fixed, space.from_fixed), (self.moving, space.from_moving)
        return threads.each(lambda s: CodePyramid(s[0], self.codes, s[1], space.ndim), sides)

    @cached_property
    def _outline(self) -> Outline:
        """The fixed labels, and well around them."""
        cells = self._pyramids[0].cells(4)
        near = separable.blur(np.abs(cells.values[0]).sum(axis=-1), 1.5) > 1e-3
        return Outline(np.pad(near, 1), cells.affine @ index_map(np.ones(3), -np.ones(3)), 4)

    def terms(self, how: Comparison, so_far: MapSoFar, weight: float) -> list[Term]:
        space = self.space
        if how.most_particles:
            points = particles_at_most(space, self._outline, how.scale, how.most_particles)
        else:
            density = 4 if how.scale > 1 else min(how.density * (4 - space.ndim), 4)
            points = particles(space, self._outline, 2 * how.scale, density, turn=so_far.turn)
        fixed, moving = threads.each(lambda side: side.cells(how.scale), self._pyramids)
        wanted, seen = _codes_at(fixed, points[:, :3]), _codes_at(moving, so_far.forward(points))
        # Inside a label a code's length is 1, and outside 0. In between lies a boundary.
        length = np.einsum("nc,nc->n", wanted, wanted)
        miss = np.einsum("nc,nc->n", wanted - seen, wanted - seen)
        near = (length * (1 - length) > FAINT**2) | (miss > FAINT**2)
        points, wanted = points[near], wanted[near]
        points[:, 3] *= WEIGHT * weight
        term = ChannelTerm(points, wanted[None], moving.values, moving.to_index @ so_far.matrix)
        terms = term, self._strays(how.scale, so_far, WEIGHT * weight)
        return [term for term in terms if len(term.points)]

    def _strays(self, scale: float, so_far: MapSoFar, weight: float) -> Term:
        """Draws together the centres of those labels that are too far apart to feel each other."""
        (fixed, moving), n = self.anchors(), self.space.ndim
        sides = self.fixed.volumes ** (1 / n) / self.space.voxel
        far = np.linalg.norm(so_far.forward(widen(fixed)) - moving, axis=1) > sides / 2 + scale
        pulls = weight * sides[far] ** (n - 1)
        return point_term(fixed[far], moving[far], pulls, so_far.matrix)

    def agreement(self, so_far: MapSoFar) -> Agreement:
        """The mean Dice coefficient of the labels."""
        side = self.fixed
        step = math.ceil((side.labels.size / PROBES / 4) ** (1 / self.space.ndim))
        fixed = side.labels[::step, ::step, ::step]
        voxels = step * np.indices(fixed.shape).reshape(3, -1).T
        points = widen(apply_affine(self.space.from_fixed @ side.affine, voxels))
        to_index = np.linalg.inv(self.space.from_moving @ self.moving.affine)
        indices = np.rint(apply_affine(to_index, so_far.forward(points))).astype(np.intp)
        labels, fixed = self.moving.labels, fixed.ravel()
        moving = labels.ravel()[np.ravel_multi_index(tuple(indices.T), labels.shape, "clip")]
        shared, *sizes = (
            np.bincount(numbers, minlength=len(self.codes))[1:]
            for numbers in (fixed[fixed == moving], fixed, moving)
        )
        total = sizes[0] + sizes[1]
        dice = float(np.mean(2 * shared[total > 0] / total[total > 0])) if total.any() else 0.0
        return Agreement(dice, dice)

    def credibility(self, so_far: MapSoFar) -> float:
        coherence = min(self.fixed.coherence, self.moving.coherence)
        fixed, moving = self.anchors()
        if len(fixed) < TOLD_APART:
            return coherence
        moved = so_far.forward(widen(fixed))
        credible = min(coherence, explained(moved, moving, self.space.size / 2))
        if self._shares.sum() < FILLED:
            return credible
        # Blotches that are strewn over the whole grid all have their centres near its middle.
        chance = float(self._shares.mean())
        overlap = (self.agreement(so_far).unsigned - chance) / (1 - chance) - LUCK
        return min(credible, max(overlap, explained(moved, moving, 1) ** 3))

    @cached_property
    def _shares(self) -> Array:
        """Of the fixed grid, for each label: its Dice coefficient by chance."""
        labels = self.fixed.labels.ravel()
        some = labels[:: labels.size // PROBES | 1]
        return np.bincount(some, minlength=len(self.codes))[1:] / len(some)

    def extent(self) -> Array:
        return self.fixed.centres

    def anchors(self) -> tuple[Array, Array]:
        fixed = apply_affine(self.space.from_fixed, self.fixed.centres)
        return fixed, apply_affine(self.space.from_moving, self.moving.centres)


def _codes_at(cells: Cells, points: Array) -> Array:
    return cells.at(widen(apply_affine(cells.to_index.astype(np.float32), points)))
