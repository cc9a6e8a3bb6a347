"""Align two grey images: the affine stage, then geodesics from coarse to fine."""

import math
import time
from collections.abc import Iterator

import numpy as np

from varimg.align import image_plan as plan
from varimg.align.chain import ChainBuilder
from varimg.align.edge_terms import AngularMix, EdgeTerm, PooledTerm, edges_at, own_edges, weighted
from varimg.align.image_pair import ImagePair
from varimg.align.image_plan import Agreement, Stage
from varimg.align.image_start import fit_linear
from varimg.align.outcome import Alignment, Level, Progress, no_progress
from varimg.align.particles import particles
from varimg.align.terms import Term, VolumeTerm
from varimg.extract.edges import EdgeField
from varimg.grid import Array, Image
from varimg.maps.base import AffineMap, Chain
from varimg.settings import Settings
from varimg.shooting.lattice import LatticeKernel

AFFINE_DEPTH = {"fast": 2, "default": 3, "best": 3}  # scales, where geodesics follow
PROBES = 60_000  # particles on which the agreement is measured
POOLED_LINEAR = 3.0  # pooling cancels most of the linear channels, so they weigh more there
# The signs of the linear part, and the weight of the Binet part, of the kernels that can be named.
_KERNELS = {"binet": (0, 1), "oriented": (1, 1), "reversed": (-1, 1), "linear": (1, 0)}
SHARP=0


class _Matcher:
    """Deforms the fixed image towards the moving one as that is seen through `matrix`."""

    def __init__(self, pair: ImagePair, matrix: Array, settings: Settings) -> None:
        self.pair, self.matrix, self.settings = pair, matrix, settings
        self.chain, self.ndim = ChainBuilder(pair.space), pair.space.ndim
        self.choices: dict[str, object] = {}
        self._fields: dict[float, tuple[float, EdgeField, EdgeField]] = {}

    def fields(self, scale: float, noise: float) -> tuple[EdgeField, EdgeField]:
        if scale in self._fields:
            before, ours, theirs = self._fields[scale]
            for field in (ours, theirs) if before != noise else ():
                field.amplify(before / noise)
        else:
            theirs = self.pair.moving.edges(scale, noise).seen_through(self.matrix)
            ours = self.pair.fixed.edges(scale, noise)
        self._fields[scale] = noise, ours, theirs
        return ours, theirs

    def agreement(self) -> Agreement:
        space = self.pair.space
        ours, theirs = self.fields(1, plan.POOLED.noise)
        cell = max(float(np.prod(2 * space.half + 1) / PROBES) ** (1 / self.ndim), 1)
        points = particles(space, self.pair.fixed.outline, cell, 1)
        jets = self.chain.jets(points)
        mixes = AngularMix(1, 0, 0), AngularMix(0, 1, 1 / self.ndim)
        edges = weighted(own_edges(ours, points), points, mixes[0], edges_at(theirs, jets))
        return Agreement(*(EdgeTerm(points, edges, theirs, mix).correlation(jets) for mix in mixes))

    def stages(self) -> Iterator[tuple[Stage, AngularMix, float]]:
        """Each stage with its kernel and the share of the work done after it, as the map grows."""
        named, quality = _KERNELS.get(self.settings.kernel), self.settings.quality
        trace = 1 / self.ndim
        sign, binet = named or (0, 1)
        for stage in plan.opening(self.pair.space.size):
            yield stage, AngularMix(POOLED_LINEAR * sign, binet, trace), 0.2
            found = self.agreement()
            print(found) if SHARP else 0
            if not named:
                weight = np.interp(abs(found.consistency), plan.PARTLY_ORIENTED, (0, 1))
                sign = math.copysign(weight, found.signed)
        oriented = bool(sign) if named else abs(found.consistency) > plan.ORIENTED
        if oriented:
            mix = AngularMix(math.copysign(1, sign), binet, trace)
            rest = plan.one_contrast(found, quality)
        else:
            mix = AngularMix(0, 1, trace)
            for stage in plan.two_contrasts(found):
                yield stage, mix, 0.4
                found = self.agreement()
                print(found) if SHARP else 0
            rest = plan.closing(found, quality)
        kind = "binet" if not oriented else "oriented" if sign > 0 else "reversed"
        self.choices = {
            "kernel": self.settings.kernel if named else kind,
            "signed_agreement": round(found.signed, 3),
            "unsigned_agreement": round(found.unsigned, 3),
        }
        for index, stage in enumerate(rest):
            yield stage, mix, 1 - 0.5 * (len(rest) - 1 - index) / len(rest)

    def terms(self, stage: Stage, mix: AngularMix) -> list[Term]:
        space, turn = self.pair.space, len(self.chain.segments)
        ours, theirs = self.fields(stage.edge_scale, stage.noise)
        cell = 2 * stage.edge_scale
        density = stage.density * (4 - self.ndim)
        points = particles(space, self.pair.fixed.outline, cell, density, turn=turn)
        jets = self.chain.jets(points)
        found = edges_at(theirs, jets)
        edges = weighted(own_edges(ours, points), points, mix, found)
        if stage.pooled:
            return [
                PooledTerm.of(space.lattice(stage.scale), points, edges, found, mix),
                VolumeTerm.on(space.lattice(stage.spacing, 0), stage.volume_stiffness),
            ]
        term = EdgeTerm(points, edges, theirs, mix, volume_stiffness=stage.volume_stiffness)
        return [term.balanced(jets) if stage.balanced else term]

    def shoot(self, stage: Stage, mix: AngularMix) -> tuple[float, ...]:
        spacing = stage.spacing
        widths = tuple(width * spacing for width in stage.widths)
        return self.chain.extend(
            LatticeKernel(self.pair.space.lattice(spacing, 1.5), widths, stage.gains),
            self.terms(stage, mix),
            steps=stage.steps,
            stiffness=self.settings.smoothness * stage.stiffness * spacing ** (self.ndim - 2),
            iterations=stage.iterations,
        )


def align_images(
    fixed: Image,
    moving: Image,
    settings: Settings,
    *,
    initial: AffineMap | None = None,
    progress: Progress = no_progress,
) -> Alignment:
    """The map from the fixed image's world to the moving one's. NaN voxels are unknown."""
    progress("affine", 0.0)
    pair = ImagePair.of(fixed, moving)
    space, deformable = pair.space, settings.transform == "diffeomorphic"
    matrix, levels = fit_linear(
        pair,
        space.enter(initial) if initial else None,
        rigid=settings.transform == "rigid",
        depth=AFFINE_DEPTH[settings.quality] if deformable else None,
    )
    affine = space.leave(matrix)
    if not deformable:
        return Alignment(affine, affine, tuple(levels))
    progress("geodesic", 0.1)
    matcher, began = _Matcher(pair, matrix, settings), time.perf_counter()
    for stage, mix, done in matcher.stages():
        energies, now = matcher.shoot(stage, mix), time.perf_counter()
        levels.append(Level("geodesic", stage.scale * space.voxel, energies, now - began))
        began = now
        progress("geodesic", done)
    progress("geodesic", 1.0)
    return Alignment(Chain((matcher.chain.finish(), affine)), affine, tuple(levels), matcher.choices)
