"""The rigid and affine map between two sets of fibres, and which edges may help from there on."""

import time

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

MIN_CORRELATION = 0.2  # of edges that show the same thing; those of noise stay below
MOST_PARTICLES = 20_000
_DIRECTIONS_ONLY = (0.0, 1.0, 1.0)


def find_start(pair: FibrePair, scale: float) -> Array:
    """The rigid match whose fibres agree best, from the headers, the centres or the edges."""
    space = pair.space
    centred = np.eye(4)
    ours, theirs = (
        side.peaks.grid.to_world(np.argwhere(side.present).mean(axis=0))
        for side in (pair.fixed, pair.moving)
    )
    centred[:3, 3] = space.from_world[:3, :3] @ (theirs - ours)
    starts = [np.eye(4), centred]
    for images in list(pair.images.values())[:1]:
        starts.append(fit_linear(images, None, rigid=True, finest=np.inf)[0])
    fields, points = pair.fields(scale, np.eye(4), edges=False), _particles(pair, 1.5 * scale)

    def tried(start: Array) -> tuple[float, Array]:
        term = fields.fibre_term(points, affine_jets(start, points))
        if not len(term.points):
            return -np.inf, start
        matrix, _ = linear.refine(space, [term], start, rigid=True, scale=scale, iterations=15)
        term = fields.fibre_term(points, affine_jets(matrix, points), _DIRECTIONS_ONLY)
        # A small overlap agrees by chance.
        overlap = float(term.masses[:, -1].sum() / points[:, 3].sum())
        agreement = correlation(term, affine_jets(matrix, term.points))
        return agreement * overlap**0.25 * search.turn_prior(matrix), matrix

    return max(map(tried, starts), key=lambda scored: scored[0])[1]


def fit_affine(
    pair: FibrePair, matrix: Array, scales: list[float], *, rigid: bool
) -> tuple[Array, dict[str, AngularMix], list[Level]]:
    """Refine `matrix` (4, 4) at each of the `scales`. Also returns the edges that were used."""
    levels = []

    def refined(fields: Fields, mixes: dict[str, AngularMix], start: Array, scale: float) -> Array:
        began, points = time.perf_counter(), _particles(pair, scale)
        terms = fields.terms(mixes, points, affine_jets(start, points))
        check_compared(pair, terms)
        found, energies = linear.refine(
            pair.space, terms, start, rigid=rigid, scale=scale, iterations=30
        )
        name, seconds = "rigid" if rigid else "affine", time.perf_counter() - began
        levels.append(Level(name, scale * pair.space.voxel, energies, seconds))
        return found

    # The fibres alone get near enough to judge the edges.
    coarsest = pair.fields(scales[0], np.eye(4))
    matrix = refined(coarsest, {}, matrix, scales[0])
    mixes = _choose_edges(pair, coarsest, scales[0], matrix)
    matrix = refined(coarsest, mixes, matrix, scales[0])
    for scale in scales[1:]:
        matrix = refined(pair.fields(scale, np.eye(4)), mixes, matrix, scale)
    return matrix, mixes, levels


def _choose_edges(
    pair: FibrePair, fields: Fields, scale: float, matrix: Array
) -> dict[str, AngularMix]:
    """How to compare each image's edges: with their sign, without, or, for mere noise, not at all.

    Another b-value can reverse the contrast of the mean diffusion image.
    """
    points = _particles(pair, scale)
    jets, chosen = affine_jets(matrix, points), {}
    for name in fields.edges:
        terms = [fields.edge_term(name, mix, points, jets) for mix in (ORIENTED, UNORIENTED)]
        signed, unsigned = (correlation(t, affine_jets(matrix, t.points)) for t in terms)
        if max(signed, unsigned) > MIN_CORRELATION:
            chosen[name] = ORIENTED if signed > 0.8 * unsigned else UNORIENTED
    return chosen


def _particles(pair: FibrePair, cell: float) -> Array:
    volume = float(np.prod(2 * pair.space.half + 1))
    return pair.particles(max(cell, (volume / MOST_PARTICLES) ** (1 / 3)))
