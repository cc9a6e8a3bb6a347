"""Two fields of peaks, with the edges of the images that come with them, as evidence."""

import math
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from varimg.align.channels import AngularMix
from varimg.align.descent.terms import Term
from varimg.align.evidence.base import IDENTITY, Evidence, MapSoFar
from varimg.align.evidence.fibres.detail import fibre_detail
from varimg.align.evidence.fibres.sides import FibrePair, Fields
from varimg.align.evidence.fibres.term import FibreTerm
from varimg.align.evidence.images.detail import edge_detail
from varimg.align.evidence.images.terms import EdgeTerm
from varimg.align.evidence.latest import Latest
from varimg.align.particles import particles, particles_at_most
from varimg.align.stage import Agreement, Comparison
from varimg.align.start.detail import Detail
from varimg.align.start.search import Candidate
from varimg.align.workspace import THIN, Workspace
from varimg.errors import InputError
from varimg.grid import Array

ORIENTED, UNORIENTED = AngularMix(1.0, 0.0, 1 / 3), AngularMix(0.0, 2.0, 1 / 3)
MIN_CORRELATION = 0.2  # of edges that show the same thing; those of noise stay below
PROBES = 20_000  # particles on which correlations are measured
PROBE_SCALE = 2.0  # voxels of the fibres: the blur under which they are
ANISOTROPIC = (0.0, 1.0, 0.3)  # weights of the harmonics without order 0, in which noise agrees too


@dataclass(frozen=True, eq=False)
class Peaks(Evidence):
    """`mixes` says, for each image whose edges are used, how they are compared."""

    dense = signless = True
    pair: FibrePair
    mixes: dict[str, AngularMix] = field(default_factory=dict)
    _latest: Latest[list[FibreTerm | EdgeTerm]] = field(default_factory=Latest, init=False)

    def terms(self, how: Comparison, so_far: MapSoFar, weight: float) -> list[Term]:
        return [_weighed(term, weight) for term in self._terms(how, so_far)]

    def agreement_at(self, how: Comparison, so_far: MapSoFar) -> float:
        return float(np.mean([_correlation(term, so_far) for term in self._terms(how, so_far)]))

    def agreement(self, so_far: MapSoFar) -> Agreement:
        fields, points = self._probes(so_far.matrix)
        term = fields.fibre_term(points, so_far.jets, ANISOTROPIC)
        return Agreement(0.0, _correlation(term, so_far))

    def volume_points(self, points: Array) -> Array:
        return self._within_slab(points)

    def in_space(self, space: Workspace) -> Self:
        return replace(self, space=space, pair=self.pair.in_space(space))

    def details(self) -> list[tuple[Detail, Detail]]:
        """The fibres' own; and in case no match stands out there, the first image's."""
        fixed, moving = map(fibre_detail, self.pair.peaks())
        images = list(self.pair.images.values())[:1]
        return [(fixed, moving), *((edge_detail(p.fixed), edge_detail(p.moving)) for p in images)]

    def settled(self, start: Candidate) -> Self:
        """With each image's edges compared with their sign, without, or, for mere noise, never.

        Another b-value can reverse the contrast of the mean diffusion image.
        """
        (fields, points), so_far = self._probes(IDENTITY), MapSoFar.linear(start.matrix)
        mixes = {}
        for name in fields.edges:
            signed, unsigned = (
                _correlation(fields.edge_term(name, mix, points, so_far.jets), so_far)
                for mix in (ORIENTED, UNORIENTED)
            )
            if max(signed, unsigned) > MIN_CORRELATION:
                mixes[name] = ORIENTED if signed > 0.8 * unsigned else UNORIENTED
        return replace(self, mixes=mixes)

    @property
    def choices(self) -> dict[str, object]:
        used = {n: "oriented" if mix is ORIENTED else "binet" for n, mix in self.mixes.items()}
        return {"edges": {name: used.get(name, "unused") for name in self.pair.fixed.images}}

    def _terms(self, how: Comparison, so_far: MapSoFar) -> list[FibreTerm | EdgeTerm]:
        """The last ones are kept, as a plan looks at them before it uses them."""
        key = how.scale, how.density, how.most_particles, so_far
        if not (terms := self._latest.get(key, lambda: self._made(how, so_far))):
            raise InputError(
                f"{self.pair.fixed.peaks.name} and {self.pair.moving.peaks.name} have no known "
                "fibres in the same place. Check the masks and the initial transform."
            )
        return terms

    def _made(self, how: Comparison, so_far: MapSoFar) -> list[FibreTerm | EdgeTerm]:
        """The fibres' term and those of the images in use, where both sides are known."""
        scale, outline = max(how.scale, self.pair.voxel), self.pair.outline
        if how.most_particles:
            points = particles_at_most(self.space, outline, scale, how.most_particles)
        else:
            density = how.density if scale < 1.25 * how.scale else 8
            points = particles(self.space, outline, 2 * scale, density, turn=so_far.turn)
        points, fields = self._within_slab(points), self.pair.fields(how.scale, so_far.matrix)
        terms: list[FibreTerm | EdgeTerm] = [fields.fibre_term(points, so_far.jets)]
        terms += [fields.edge_term(*used, points, so_far.jets) for used in self.mixes.items()]
        return [term for term in terms if len(term.points)]

    def _probes(self, matrix: Array) -> tuple[Fields, Array]:
        scale = 2.0 ** round(math.log2(PROBE_SCALE * self.pair.voxel))
        points = particles_at_most(self.space, self.pair.outline, scale, PROBES)
        return self.pair.fields(scale, matrix), self._within_slab(points)

    def _within_slab(self, points: Array) -> Array:
        reach = np.where(2 * self.space.half + 1 < THIN, self.space.half, np.inf)
        points[:, :3] = points[:, :3].clip(-reach, reach)  # a cell can be thicker than a slab
        return points


def _weighed(term: FibreTerm | EdgeTerm, weight: float) -> Term:
    lanes = np.array([1, 1, 1, weight], np.float32)
    if isinstance(term, EdgeTerm):
        return replace(term, edges=term.edges * lanes)
    return replace(term, points=term.points * lanes)


def _correlation(term: FibreTerm | EdgeTerm, so_far: MapSoFar) -> float:
    return term.correlation(so_far.jets(term.points)) if len(term.points) else 0.0
