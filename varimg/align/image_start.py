"""The rigid and affine map between two images, from their edges alone.

Blurred edges reach far, but can mislead: the scalp of one contrast may look like the brain's
surface in another. So several guesses are carried along, and sharper edges choose among them.
"""

import math
import time
from dataclasses import dataclass, replace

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
from varimg.kernels import selection

NOISE = 1.0
SEARCH_CELLS = {2: 44, 3: 22}  # across the fixed foreground, by the number of dimensions
CANDIDATES = 5
MOST_PARTICLES = 25_000
STRETCH_PRIOR = 3.0  # per squared log of a stretch: of two matches, trust the headers' sizes


@dataclass(frozen=True, eq=False)
class Guess:
    """A matrix (4, 4) from fixed to moving, the stages that led to it, and how well it does."""

    matrix: Array
    levels: tuple[Level, ...] = ()
    score: float = 0.0


def _known_only(field: EdgeField) -> EdgeField:
    """Without the gradients that merely continue the image beyond its field of view."""
    values = field.values * field.values[..., 3:]
    return replace(field, values=values)


class _Scale:
    """Both images' edges at one scale, compared without their sign."""

    def __init__(self, pair: ImagePair, scale: float) -> None:
        self.pair, self.space, self.scale = pair, pair.space, scale
        self.mix = AngularMix(0.0, 1.0, 1 / pair.space.ndim)
        sides = pair.fixed, pair.moving
        self.fixed, self.moving = threads.each(lambda side: side.edges(scale, NOISE), sides)
        self.points = particles_at_most(pair, scale, MOST_PARTICLES)
        self.edges = own_edges(self.fixed, self.points)

    def starts(self) -> list[Guess]:
        """The headers' own placement, and the most promising turns and shifts."""
        n = self.space.ndim

        def sampler(field: EdgeField) -> search.Sampler:
            known = _known_only(field)
            return lambda matrix, x: self.mix.channels(edges_at(known, affine_jets(matrix, x)), n)

        corners = (side.volume.corners()[:, :n] for side in (self.pair.fixed, self.pair.moving))
        samplers = sampler(self.fixed), sampler(self.moving)
        found = search.starts(*samplers, *corners, spacing=self.scale, count=CANDIDATES)
        return [Guess(matrix) for matrix in (np.eye(4), *found)]

    def _term(self, matrix: Array) -> tuple[EdgeTerm, Array]:
        """The distance where both images are known under `matrix`, and that matrix's jets."""
        jets = affine_jets(matrix, self.points)
        edges = weighted(self.edges, self.points, self.mix, edges_at(self.moving, jets))
        return EdgeTerm(self.points, edges, self.moving, self.mix), jets

    def refined(self, guesses: list[Guess], *, rigid: bool) -> list[Guess]:
        """Each guess improved, the best first, without those that end at a better one's place."""

        def refine(guess: Guess) -> Guess:
            began = time.perf_counter()
            term, jets = self._term(guess.matrix)
            terms = [term.balanced(jets)]
            matrix, energies = linear.refine(
                self.space, terms, guess.matrix, rigid=rigid, scale=self.scale, iterations=25
            )
            name, seconds = "rigid" if rigid else "affine", time.perf_counter() - began
            level = Level(name, self.scale * self.space.voxel, energies, seconds)
            return Guess(matrix, (*guess.levels, level), self._score(matrix))

        kept: list[Guess] = []
        reach = np.array([self.space.size / 3] * 3 + [1])
        for guess in sorted(selection.each(refine, guesses), key=lambda guess: -guess.score):
            apart = (np.linalg.norm((guess.matrix - other.matrix) * reach) for other in kept)
            if min(apart, default=math.inf) > 0.5 * self.scale:
                kept.append(guess)
        return kept

    def _score(self, matrix: Array) -> float:
        """The varifolds' cosine, less for a small overlap, where they agree by chance."""
        term, jets = self._term(matrix)
        mass = (self.edges[:, :3] ** 2).sum(axis=1)
        overlap = float(mass @ term.edges[:, 3]) / max(float(mass @ self.points[:, 3]), 1e-30)
        stretch = float(np.sum(np.log(np.linalg.svd(matrix[:3, :3])[1]) ** 2))
        prior = search.turn_prior(matrix) * max(math.exp(-STRETCH_PRIOR * stretch), 0.5)
        return term.correlation(jets) * math.sqrt(overlap) * prior


def particles_at_most(pair: ImagePair, cell: float, count: int) -> Array:
    """One particle to a cell, with cells wider than `cell` if there would be over `count`."""
    space = pair.space
    widest = float(np.prod(2 * space.half + 1) / count) ** (1 / space.ndim)
    return particles(space, pair.fixed.outline, max(cell, widest), 1)


def fit_linear(
    pair: ImagePair,
    start: Array | None,
    *,
    rigid: bool,
    depth: int | None,
    hint: Array | None = None,
) -> Guess:
    """The best matrix, refined on `depth` scales or on all. A `hint` is one more guess for each."""
    cells = SEARCH_CELLS[pair.space.ndim]
    widest = float(np.ptp(pair.moving.volume.corners(), axis=0).max())
    coarsest = max(round(math.log2(max(pair.space.size / cells, widest / (3 * cells)))), 0)
    scales = [2.0**k for k in range(coarsest, -1, -1)][:depth]
    rigids: list[Guess] = []
    affines: list[Guess] = []
    for index, scale in enumerate(scales):
        edges = _Scale(pair, scale)
        if not index:
            rigids = edges.starts() if start is None else [Guess(start)]
        keep = max(3 - index, 1)
        if hint is not None and index < 2:
            (rigids if rigid else affines).append(Guess(hint))
        if rigid or index < 3:
            rigids = edges.refined(rigids, rigid=True)[:keep]
            affines += rigids[:1]
        if not rigid:
            affines = edges.refined(affines, rigid=False)[:keep]
    return (rigids if rigid else affines)[0]
