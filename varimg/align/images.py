"""Align two grey images: the affine stage, then geodesics from coarse to fine."""

import time
from contextlib import suppress

from varimg.align.blanks import cut_out, enlarged, without_blank
from varimg.align.chain import ChainBuilder
from varimg.align.edge_terms import AngularMix, EdgeTerm, PooledTerm, edges_at, own_edges, weighted
from varimg.align.image_pair import ImagePair
from varimg.align.image_plan import POOLED, Agreement, Plan, Stage
from varimg.align.image_start import Guess, fit_linear, particles_at_most
from varimg.align.outcome import Alignment, Level, Progress, no_progress
from varimg.align.particles import particles
from varimg.align.terms import Term, VolumeTerm
from varimg.errors import InputError
from varimg.extract.edges import EdgeField
from varimg.grid import Array, Image
from varimg.maps.base import AffineMap, Chain
from varimg.settings import Settings
from varimg.shooting.lattice import LatticeKernel

AFFINE_DEPTH = {"fast": 2, "default": 3, "best": 3}  # scales, where geodesics follow
INNER_SCORE = 0.08  # from which the edges inside it will do alone
PROBES = 60_000  # particles on which the agreement is measured


class _Matcher:
    """Deforms the fixed image towards the moving one as that is seen through `matrix`."""

    def __init__(self, pair: ImagePair, matrix: Array) -> None:
        self.pair, self.matrix = pair, matrix
        self.chain, self.ndim = ChainBuilder(pair.space), pair.space.ndim
        self._fields: dict[float, tuple[float, EdgeField, EdgeField]] = {}

    def fields(self, scale: float, noise: float) -> tuple[EdgeField, EdgeField]:
        if scale in self._fields:
            before, ours, theirs = self._fields[scale]
            if before != noise:
                ours.amplify(before / noise)
                theirs.amplify(before / noise)
        else:
            theirs = self.pair.moving.edges(scale, noise).seen_through(self.matrix)
            ours = self.pair.fixed.edges(scale, noise)
        self._fields[scale] = noise, ours, theirs
        return ours, theirs

    def agreement(self) -> Agreement:
        ours, theirs = self.fields(1, POOLED.noise)
        points = particles_at_most(self.pair, 1, PROBES)
        jets = self.chain.jets(points)
        mixes = AngularMix(1, 0, 0), AngularMix(0, 1, 1 / self.ndim)
        edges = weighted(own_edges(ours, points), points, mixes[0], edges_at(theirs, jets))
        return Agreement(*(EdgeTerm(points, edges, theirs, mix).correlation(jets) for mix in mixes))

    def terms(self, stage: Stage) -> list[Term]:
        space, turn = self.pair.space, len(self.chain.segments)
        mix = AngularMix(stage.linear, stage.binet, stage.traceless / self.ndim)
        ours, theirs = self.fields(stage.edge_scale, stage.noise)
        density = stage.density * (4 - self.ndim)
        points = particles(space, self.pair.fixed.outline, 2 * stage.edge_scale, density, turn=turn)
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

    def shoot(self, stage: Stage) -> tuple[float, ...]:
        widths = tuple(width * stage.spacing for width in stage.widths)
        return self.chain.extend(
            LatticeKernel(self.pair.space.lattice(stage.spacing, 1.5), widths, stage.gains),
            self.terms(stage),
            steps=stage.steps,
            stiffness=stage.stiffness * stage.spacing ** (self.ndim - 2),
            iterations=stage.iterations,
        )


def _linear(
    fixed: Image, moving: Image, settings: Settings, initial: AffineMap | None
) -> tuple[ImagePair, Guess, str | None]:
    """The pair to go on with, its matrix, and the side whose blank background it leaves out."""
    depth = AFFINE_DEPTH[settings.quality] if settings.transform == "diffeomorphic" else None
    rigid = settings.transform == "rigid"

    def fit(pair: ImagePair, hint: AffineMap | None) -> Guess:
        start, also = (pair.space.enter(given) if given else None for given in (initial, hint))
        return fit_linear(pair, start, rigid=rigid, depth=depth, hint=also)

    pair = ImagePair.of(fixed, moving)
    found = fit(pair, None)
    if side := cut_out(pair, fixed, moving, found.matrix) or enlarged(found.matrix):
        images = {"fixed": fixed, "moving": moving}
        images[side] = without_blank(images[side])
        with suppress(InputError):  # a mask or a drawing has no edge but its outline
            inner = ImagePair.of(images["fixed"], images["moving"])
            again = fit(inner, pair.space.leave(found.matrix))
            matrix = pair.space.enter(inner.space.leave(again.matrix))
            if again.score > INNER_SCORE and cut_out(pair, fixed, moving, matrix) == side:
                return inner, again, side
    return pair, found, None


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
    pair, start, ignored = _linear(fixed, moving, settings, initial)
    space, matrix, levels = pair.space, start.matrix, list(start.levels)
    affine = space.leave(matrix)
    choices: dict[str, object] = {"ignored_background": ignored}
    if settings.transform != "diffeomorphic":
        return Alignment(affine, affine, tuple(levels), choices)
    progress("geodesic", 0.1)
    matcher, began = _Matcher(pair, matrix), time.perf_counter()
    plan = Plan(space.size, settings, matcher.agreement, cut_out=ignored is not None)
    for stage in plan:
        energies, now = matcher.shoot(stage), time.perf_counter()
        levels.append(Level("geodesic", stage.scale * space.voxel, energies, now - began))
        began = now
        progress("geodesic", stage.done)
    progress("geodesic", 1.0)
    whole = Chain((matcher.chain.finish(), affine))
    return Alignment(whole, affine, tuple(levels), plan.choices | choices)
