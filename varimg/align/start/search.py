"""Search for the start in widening rounds, until one candidate stands out.

A round tries every shift under its poses. The best few are refined on ever finer cells, and after
each step those that have fallen well behind drop out.
"""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from varimg.align.outcome import Level
from varimg.align.start import poses
from varimg.align.start.detail import Detail
from varimg.align.start.match import Match, Roles
from varimg.align.start.shifts import best_shifts
from varimg.grid import Array
from varimg.kernels import selection

# Cells across the smaller side, by the number of dimensions.
SEARCHED = {2: 48, 3: 16}
SEARCHED_WIDELY = {2: 48, 3: 12}
REFINED = {2: (36, 36, 56, 80), 3: (16, 16, 22, 32)}
MOST_CELLS = {2: 60_000, 3: 100_000}  # of the larger side, in a search

FIELD = 12  # candidates that the first round refines, at most. The wider ones take twice as many.
FINALISTS = 3
BEHIND = 0.6  # of the best score, under which a candidate drops out
LEAST_Z = 8.0  # for a candidate to stand out. The best of a round's wrong ones may have 6.
ELSEWHERE = 2.0  # of the coarsest cells, from which another candidate is a rival
ALIKE = 0.25  # a cosine that one subject's detail exceeds, and two people's abdomens do not
CERTAIN = 0.4  # a cosine that no rival could beat by much

# A score falls by these factors, as of two equal matches the headers' is the likelier. A scan's
# header says more than a picture's.
TURN_PRIOR = {2: 0.04, 3: 0.08}  # per radian
ZOOM_PRIOR = {2: 0.1, 3: 0.3}  # per log of the zoom, up to 2
STRETCH_PRIOR = 1.5  # per squared log of a stretch
MIRROR_PRIOR = 0.9  # on top of half a turn's
CLEARLY = 1.25  # times the score, by which a mirror or a vast zoom must beat all that is usual


@dataclass(frozen=True, eq=False)
class Candidate:
    """A matrix (4, 4) from fixed to moving, how well it matches, and the steps that led to it."""

    matrix: Array
    z: float = 0.0
    cosine: float = 0.0
    score: float = 0.0  # z times the prior
    levels: tuple[Level, ...] = ()
    stands_out: bool = False


@dataclass(frozen=True)
class Round:
    """Every one of the `turns` (P, n, n) at every zoom, so many cells `across`."""

    turns: Array
    zooms: tuple[float, ...]
    across: int
    all_round: bool  # whether no turn is left out


@dataclass(frozen=True, eq=False)
class Search:
    """For a `motion` that is 'rigid', 'similarity' or 'affine'. A length of 1 is `unit` mm.

    `fixed` and `moving` suggest the placements. `further` pairs help to refine and judge them.
    """

    fixed: Detail
    moving: Detail
    motion: str
    unit: float
    further: tuple[tuple[Detail, Detail], ...] = ()

    @property
    def ndim(self) -> int:
        return self.fixed.ndim

    @selection.attempted
    def near(self, initial: Array) -> Candidate:
        """`initial`, or the best that refining it gives, whether on coarse cells first or not."""
        ladder = (SEARCHED_WIDELY[self.ndim] // 2, *REFINED[self.ndim])

        def descend(first: int) -> Candidate:
            candidate = Candidate(initial)
            for across in ladder[first:]:
                candidate = self._refined(candidate, across, initial)
            return candidate

        found = [self.judged(initial, initial), *selection.each(descend, (0, len(ladder) - 2))]
        best = max(found, key=_score)
        return replace(best, stands_out=best.z > LEAST_Z)

    @selection.attempted
    def anywhere(self, *, mirrors: bool) -> Candidate:
        """The best of all placements. The headers' own is a candidate to the end."""
        headers = np.eye(4)
        stated, seeds = self.judged(headers, headers), [Candidate(headers)]
        finalists: list[Candidate] = []
        stands_out = all_round = False
        for index, round_ in enumerate(self._rounds(mirrors)):
            field = 2 * FIELD if index else FIELD
            found = [*seeds, *self._ranked(self._placements(round_), field)]
            finalists = self._ranked([*finalists, *self._contest(found, field)], FINALISTS)
            best, seeds, all_round = finalists[0], [], all_round or round_.all_round
            # Before every turn has been tried, a weak match may only be the best of the wrong ones.
            leads = self._leads(finalists) and (all_round or best.cosine > ALIKE)
            if stands_out := best.z > LEAST_Z and (leads or best.cosine > CERTAIN):
                break
        usual = max(
            [stated, *(c for c in finalists if poses.is_usual(self._linear(c.matrix)))], key=_score
        )
        return replace(best if best.score > CLEARLY * usual.score else usual, stands_out=stands_out)

    def lead(self, matrix: Array) -> float:
        """1 unless a placement elsewhere is clearly better, and then its share of that one's z."""
        best = self.anywhere(mirrors=False)
        if best.z < LEAST_Z or self._apart(best.matrix, matrix) < ELSEWHERE:
            return 1.0
        return min(CLEARLY * self.judged(matrix, matrix).z / best.z, 1.0)

    def _leads(self, ranked: list[Candidate]) -> bool:
        """Whether the first has no rival elsewhere, or none that chance could bring up to it."""
        best = ranked[0]
        rivals = (c for c in ranked[1:] if self._apart(best.matrix, c.matrix) > ELSEWHERE)
        return all(best.score > rival.score + LEAST_Z for rival in rivals)

    @selection.attempted
    def judged(self, matrix: Array, expected: Array, across: int | None = None) -> Candidate:
        """On the finest cells, unless told otherwise. The prior is highest at `expected`."""
        matches = self._matches(matrix, across or REFINED[self.ndim][-1])
        zs, cosines = zip(*(match.strength() for match in matches), strict=True)
        z, cosine = math.hypot(*zs), max(cosines)
        (prior,) = self._priors(np.linalg.solve(expected, matrix)[None])
        return Candidate(matrix, z, cosine, z * prior)

    def _matches(self, matrix: Array, across: int) -> list[Match]:
        first = Match(self.fixed, self.moving, matrix, across)
        return [first, *(Match(*pair, matrix, across, first) for pair in self.further)]

    def _rounds(self, mirrors: bool) -> Iterator[Round]:
        """The likeliest poses first. Each round holds wrong ones too, to show what chance gives."""
        n, ratio = self.ndim, self.moving.size / self.fixed.size
        tens = 10.0 ** round(math.log10(ratio))
        stated = (1.0,) if tens == 1 else (1.0, tens)
        across, wide = SEARCHED[n], SEARCHED_WIDELY[n]
        likely = poses.with_mirrors(poses.turns(n, wide)) if mirrors else poses.likely(n, across)
        yield Round(likely, stated, across, n == 2)
        every = likely if mirrors else poses.turns(n, wide)
        if n == 3:
            yield Round(every, stated[-1:], wide, True)
        if self.motion != "rigid":
            zooms = poses.zooms(wide)
            yield Round(likely, zooms, wide, n == 2)
            if abs(math.log(ratio / tens)) > math.log(zooms[-1] / zooms[-2]):
                # Both may show the same thing, whatever their sizes are said to be.
                around = (0.8, 0.9, 1.0, 1.11, 1.25) if n == 2 else (1.0,)
                yield Round(every, tuple(ratio * factor for factor in around), wide, True)

    def _placements(self, round_: Round) -> list[Candidate]:
        n, found = self.ndim, []
        for zoom in round_.zooms:
            roles = Roles.of(self.fixed, self.moving, zoom)
            affordable = roles.scene.size / roles.zoom / MOST_CELLS[n] ** (1 / n)
            cell = max(roles.cell(round_.across), affordable)
            if roles.view.size < 4 * cell:
                continue
            turns = roles.directed(zoom * round_.turns)
            shifts = best_shifts(roles.view, roles.scene, turns, cell)
            if zoom == 1:  # Unlike anatomies match about as well at several shifts.
                shifts += best_shifts(roles.view, roles.scene, turns[:1], cell, FIELD // 2)[1:]
            for z, matrix in shifts:
                found.append(Candidate(roles.directed(matrix), z))
        best = sorted(found, key=lambda candidate: -candidate.z)[: 20 * FIELD]
        priors = self._priors(np.reshape([c.matrix for c in best], (-1, 4, 4)))
        return [replace(c, score=c.z * prior) for c, prior in zip(best, priors, strict=True)]

    def _contest(self, candidates: list[Candidate], count: int) -> list[Candidate]:
        """Refine them on each size of cell in turn, and keep half as many each time."""
        for across in REFINED[self.ndim]:
            refine, count = partial(self._refined, across=across, expected=np.eye(4)), count // 2
            candidates = self._ranked(selection.each(refine, candidates), max(count, FINALISTS))
        return candidates

    def _refined(self, candidate: Candidate, across: int, expected: Array) -> Candidate:
        began, (match, *further) = time.perf_counter(), self._matches(candidate.matrix, across)
        # Far from the answer, an affine map would shear to fit whatever it lies on.
        motion = "unsheared" if self.motion == "affine" and not candidate.levels else self.motion
        matrix, energies = match.refined(motion, *further)
        level = Level(self.motion, match.cell * self.unit, energies, time.perf_counter() - began)
        return replace(self.judged(matrix, expected, across), levels=(*candidate.levels, level))

    def _ranked(self, candidates: list[Candidate], count: int) -> list[Candidate]:
        """The best first, without those far behind and those at a better one's place."""
        kept: list[Candidate] = []
        for candidate in sorted(candidates, key=_score, reverse=True):
            if len(kept) == count or (kept and candidate.score < BEHIND * kept[0].score):
                break
            if all(self._apart(other.matrix, candidate.matrix) > 1 for other in kept):
                kept.append(candidate)
        return kept

    def _apart(self, first: Array, second: Array) -> float:
        """By how many of the coarsest cells two matrices differ over the view."""
        roles = Roles.of(self.fixed, self.moving, poses.zoom(self._linear(first)))
        points = np.c_[(roles.view.corners + roles.view.centre) / 2, np.ones(8)]
        misses = points @ (roles.directed(first) - roles.directed(second)).T
        return math.sqrt(np.mean(misses**2) * 4) / (roles.zoom * roles.cell(REFINED[self.ndim][0]))

    def _priors(self, matrices: Array) -> list[float]:
        n = self.ndim
        left, stretches, right = np.linalg.svd(matrices[:, :n, :n])
        logs, turns = np.log(stretches + 1e-30), left @ right
        costs = TURN_PRIOR[n] * poses.angles(turns) + STRETCH_PRIOR * logs.var(axis=1) * n
        costs += ZOOM_PRIOR[n] * np.minimum(np.abs(logs.mean(axis=1)), math.log(2))
        return (np.exp(-costs) * np.where(np.linalg.det(turns) < 0, MIRROR_PRIOR, 1)).tolist()

    def _linear(self, matrix: Array) -> Array:
        return matrix[: self.ndim, : self.ndim]


def _score(candidate: Candidate) -> float:
    return candidate.score
