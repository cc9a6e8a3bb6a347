"""Align two grey images."""

import math
import time
from dataclasses import dataclass, replace

from varimg.align.chain import ChainBuilder
from varimg.align.edge_terms import AngularMix, EdgeTerm, PooledTerm, edges_at, own_edges, weighted
from varimg.align.image_pair import ImagePair
from varimg.align.image_start import fit_linear
from varimg.align.outcome import Alignment, Level, Progress, no_progress
from varimg.align.particles import particles
from varimg.align.terms import Term, VolumeTerm
from varimg.grid import Image
from varimg.maps.base import AffineMap, Chain
from varimg.settings import Settings
from varimg.shooting.lattice import LatticeKernel


@dataclass(frozen=True)
class Plan:
    # (kind, scale, node spacing, iterations, particles per cell)
    stages: tuple[tuple[str, float, float, int, int], ...] = (
        ("e", 4, 8, 20, 2),
        ("e", 2, 4, 15, 2),
        ("e", 1, 3, 15, 2),
    )
    noise: float = 1.5
    local: float = 0.0
    reach: float = 4.0
    blur: float = 0.0
    pool_blur: float = 0.0
    linear: float = 1.0
    binet: float = 1.0
    trace: float = 1.0
    own: float = 1.0
    widths: tuple[float, ...] = (1.06, 2.4)
    gains: tuple[float, ...] = (1.0, 3.0)
    coarse_stiffness: float = 0.05
    stiffness: float = 0.006
    volume: float = 0.05
    coarse_volume: float = 0.02
    steps: int = 2
    coarse_steps: int = 3


PLAN = Plan(linear=0.0)


def align_images(
    fixed: Image,
    moving: Image,
    settings: Settings,
    *,
    initial: AffineMap | None = None,
    progress: Progress = no_progress,
) -> Alignment:
    """The map from the fixed image's world to the moving one's. NaN voxels are unknown."""
    plan = PLAN
    pair = ImagePair.of(fixed, moving)
    space, n = pair.space, pair.space.ndim
    deformable = settings.transform == "diffeomorphic"
    progress("affine", 0.0)
    matrix, levels = fit_linear(
        pair,
        space.enter(initial) if initial else None,
        rigid=settings.transform == "rigid",
        finest=space.size / 60 if deformable else 1,
    )
    affine = space.leave(matrix)
    if not deformable:
        return Alignment(affine, affine, tuple(levels))

    fields = {}
    chain = ChainBuilder(space)
    mix = AngularMix(plan.linear, plan.binet, plan.trace / n)
    for index, (kind, scale, spacing, iterations, count) in enumerate(plan.stages):
        began = time.perf_counter()
        sharp = 1 if kind == "p" else scale
        if sharp not in fields:
            k = dict(local=plan.local, reach=plan.reach) | (
                {"blur": plan.blur} if sharp == 1 else {}
            )
            fields[sharp] = (
                pair.fixed.edges(sharp, plan.noise, **k),
                pair.moving.edges(sharp, plan.noise, **k).seen_through(matrix),
            )
        ours, theirs = fields[sharp]
        points = particles(space, pair.fixed.outline, 2 * sharp, count, turn=index)
        jets = chain.jets(points)
        found = edges_at(theirs, jets)
        edges = weighted(own_edges(ours, points), points, mix, found)
        terms: list[Term]
        if kind == "p":
            probes = space.lattice(spacing, 0).nodes()
            terms = [
                PooledTerm.of(space.lattice(scale), points, edges, found, mix, plan.pool_blur),
                VolumeTerm(probes, plan.coarse_volume * spacing**n, n),
            ]
            stiffness = plan.coarse_stiffness / scale**2
        else:
            term = EdgeTerm(points, edges, theirs, mix, plan.own, plan.volume)
            terms = [term if plan.own else term.balanced(jets)]
            stiffness = plan.stiffness / (spacing / 2) ** 2
        del jets
        total = sum(plan.gains)
        kernel = LatticeKernel(
            space.lattice(spacing, 1.5),
            tuple(w * spacing for w in plan.widths),
            tuple(g / total for g in plan.gains),
        )
        energies = chain.extend(
            kernel,
            terms,
            steps=plan.coarse_steps if kind == "p" else plan.steps,
            stiffness=stiffness * spacing**n * settings.smoothness,
            iterations=iterations,
        )
        levels.append(Level("geodesic", scale * space.voxel, energies, time.perf_counter() - began))
        progress("geodesic", (index + 1) / len(plan.stages))
    return Alignment(Chain((chain.finish(), affine)), affine, tuple(levels))
