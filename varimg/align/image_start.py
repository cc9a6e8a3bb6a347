"""The rigid and affine map between two images, from their edges alone."""

import math
import time
from dataclasses import replace

import numpy as np

from varimg import threads
from varimg.align import linear, search
from varimg.align.edge_terms import AngularMix, EdgeTerm, edges_at, own_edges, weighted
from varimg.align.image_pair import ImagePair
from varimg.align.outcome import Level
from varimg.align.particles import particles
from varimg.align.terms import affine_jets
from varimg.extract.edges import EdgeField
from varimg.grid import Array

NOISE = 1.0
SEARCH_CELLS = 22  # across the fixed foreground
MOST_PARTICLES = 30_000


def _known_only(field: EdgeField) -> EdgeField:
    """Without the gradients that merely continue the image beyond its field of view."""
    values = field.values.copy()
    values[..., :3] *= values[..., 3:]
    return replace(field, values=values)


def _find_start(pair: ImagePair, mix: AngularMix, scale: float, count: int) -> Array:
    """The best of a few rigid matches, each from a promising turn and shift or the headers."""
    space, n = pair.space, pair.space.ndim
    fixed, moving = (_known_only(side.edges(scale, NOISE)) for side in (pair.fixed, pair.moving))

    def sampler(field: EdgeField) -> search.Sampler:
        return lambda matrix, points: mix.channels(edges_at(field, affine_jets(matrix, points)), n)

    corners = (side.volume.corners()[:, :n] for side in (pair.fixed, pair.moving))
    found = search.starts(sampler(fixed), sampler(moving), *corners, spacing=scale, count=count)
    points = particles(space, pair.fixed.outline, scale, 1)
    term = EdgeTerm(points, weighted(own_edges(fixed, points), points, mix), moving, mix, own=0.0)

    def tried(start: Array) -> tuple[float, Array]:
        matrix, _ = linear.refine(space, [term], start, rigid=True, scale=scale, iterations=15)
        return term.products(affine_jets(matrix, points))[1] * search.turn_prior(matrix), matrix

    return max(threads.each(tried, [np.eye(4), *found]), key=lambda scored: scored[0])[1]


def fit_linear(
    pair: ImagePair, start: Array | None, *, rigid: bool, finest: float, candidates: int = 4
) -> tuple[Array, list[Level]]:
    """The matrix (4, 4) from fixed to moving, refined down to the scale `finest`."""
    space = pair.space
    mix = AngularMix(0.0, 1.0, 1 / space.ndim)
    cells = SEARCH_CELLS * (2 if space.ndim == 2 else 1)
    widest = float(np.ptp(pair.moving.volume.corners(), axis=0).max())
    coarsest = max(round(math.log2(max(space.size / cells, widest / (3 * cells)))), 0)
    began = time.perf_counter()
    matrix = _find_start(pair, mix, 2.0**coarsest, candidates) if start is None else start
    scales = [2.0**e for e in range(coarsest, -1, -1) if 2**e >= min(finest, 2**coarsest)]
    stages = [(scales[0], True), *((scale, rigid) for scale in scales[rigid:])]
    levels = []
    for scale, is_rigid in stages:
        fixed, moving = pair.fixed.edges(scale, NOISE), pair.moving.edges(scale, NOISE)
        cell = max(scale, float(np.prod(2 * space.half + 1) / MOST_PARTICLES) ** (1 / space.ndim))
        points = particles(space, pair.fixed.outline, cell, 1)
        jets = affine_jets(matrix, points)
        edges = weighted(own_edges(fixed, points), points, mix, edges_at(moving, jets))
        term = EdgeTerm(points, edges, moving, mix).balanced(jets)
        matrix, energies = linear.refine(
            space, [term], matrix, rigid=is_rigid, scale=scale, iterations=30
        )
        now = time.perf_counter()
        levels.append(
            Level("rigid" if is_rigid else "affine", scale * space.voxel, energies, now - began)
        )
        began = now
    return matrix, levels
