"""The rigid and affine map between two sets of fibres, and which edges may help from there on."""

import time
from functools import partial

import numpy as np

from varimg.align import linear, search
from varimg.align.edge_terms import AngularMix
from varimg.align.fibres_pair import (
    ORIENTED,
    UNORIENTED,
    FibrePair,
    Fields,
    check_compared,
    correlation,
)
from varimg.align.image_start import fit_linear
from varimg.align.outcome import Level
from varimg.align.terms import affine_jets
from varimg.grid import Array
from varimg.kernels import selection

MIN_CORRELATION = 0.2  # of edges that show the same thing; those of noise stay below
MOST_PARTICLES = 20_000
_DIRECTIONS_ONLY = (0.0, 1.0, 1.0)


def fit_affine(
    pair: FibrePair, start: Array | None, scales: list[float], *, rigid: bool
) -> tuple[Array, dict[str, AngularMix], list[Level]]:
    """The matrix (4, 4), refined at each of the `scales`, and the edges that were used."""
    levels = []

    def refined(fields: Fields, mixes: dict[str, AngularMix], start: Array, scale: float) -> Array:
        began, points = time.perf_counter(), _particles(pair, scale)
        terms = fields.terms(mixes, points, partial(affine_jets, start))
        check_compared(pair, terms)
        found, energies = linear.refine(
            pair.space, terms, start, rigid=rigid, scale=scale, iterations=30
        )
        name, seconds = "rigid" if rigid else "affine", time.perf_counter() - began
        levels.append(Level(name, scale * pair.space.voxel, energies, seconds))
        return found

    coarsest, points = pair.fields(scales[0], np.eye(4)), _particles(pair, scales[0])
    matrix = _find_start(pair, coarsest, scales[0]) if start is None else start
    mixes = _choose_edges(coarsest, points, matrix)
    matrix = refined(coarsest, mixes, matrix, scales[0])
    if (nearer := _choose_edges(coarsest, points, matrix)) != mixes:
        mixes = nearer
        matrix = refined(coarsest, mixes, matrix, scales[0])
    for scale in scales[1:]:
        matrix = refined(pair.fields(scale, np.eye(4)), mixes, matrix, scale)
    return matrix, mixes, levels


def _find_start(pair: FibrePair, fields: Fields, scale: float) -> Array:
    """The best rigid match: the edges' own, or the fibres' from the headers or from the centres."""
    space, points = pair.space, _particles(pair, 1.5 * scale)
    ours, theirs = (
        side.peaks.grid.to_world(np.argwhere(side.present).mean(axis=0))
        for side in (pair.fixed, pair.moving)
    )
    centred = np.eye(4)
    centred[:3, 3] = space.from_world[:3, :3] @ (theirs - ours)

    def by_fibres(start: Array) -> Array:
        terms = fields.terms({}, points, partial(affine_jets, start))
        return linear.refine(space, terms, start, rigid=True, scale=scale, iterations=15)[0]

    def score(matrix: Array) -> float:
        jets_at = partial(affine_jets, matrix)
        fibres = fields.fibre_term(points, jets_at, _DIRECTIONS_ONLY)
        agreement = correlation(fibres, jets_at)
        for name in fields.edges:
            agreement += (
                correlation(fields.edge_term(name, UNORIENTED, points, jets_at), jets_at) / 2
            )
        overlap = float(fibres.points[:, 3].sum())  # a small one agrees by chance
        return agreement * overlap**0.25 * search.turn_prior(matrix)

    starts = selection.each(by_fibres, [np.eye(4), centred])
    for images in list(pair.images.values())[:1]:
        starts.append(fit_linear(images, None, rigid=True, depth=1).matrix)
    return max(starts, key=score)


def _choose_edges(fields: Fields, points: Array, matrix: Array) -> dict[str, AngularMix]:
    """How to compare each image's edges: with their sign, without, or, for mere noise, not at all.

    Another b-value can reverse the contrast of the mean diffusion image.
    """
    jets_at, chosen = partial(affine_jets, matrix), {}
    for name in fields.edges:
        signed, unsigned = (
            correlation(fields.edge_term(name, mix, points, jets_at), jets_at)
            for mix in (ORIENTED, UNORIENTED)
        )
        if max(signed, unsigned) > MIN_CORRELATION:
            chosen[name] = ORIENTED if signed > 0.8 * unsigned else UNORIENTED
    return chosen


def _particles(pair: FibrePair, cell: float) -> Array:
    volume = float(np.prod(2 * pair.space.half + 1))
    return pair.particles(max(cell, (volume / MOST_PARTICLES) ** (1 / 3)))
