"""The placement to start from, by the detail and the anchors of all the evidence."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from varimg.align.start.anchors import Anchors
from varimg.align.start.detail import Detail
from varimg.align.start.match import Match
from varimg.align.start.search import CERTAIN, LEAST_Z, REFINED, Candidate, Search
from varimg.align.workspace import Workspace
from varimg.grid import Array
from varimg.kernels import selection
from varimg.maps.base import AffineMap

KEPT = 0.85  # of the detail's z, which any later change of the matrix must keep
NEARLY = 0.7  # of that z, which a plainer matrix must have where the local search follows
SIGNED = 0.4  # of the unsigned channels' product. One contrast has 0.4 to 0.8.
# Local cosines of the detail. The best tenth of one subject's has more, and what has moved less.
MATCHED, UNMATCHED = 0.8, 0.45
FEW = 3  # anchors, which may fit a similarity by chance

Pair = tuple[Detail, Detail]


class Placing:
    """The `best` matrix of the kind `motion` in `space`: near `initial`, or else anywhere.

    details: for each evidence, the pairs that it offers. Its first always has a say.
    """

    def __init__(
        self,
        space: Workspace,
        details: Sequence[Sequence[Pair]],
        anchors: Anchors | None,
        motion: str,
        initial: AffineMap | None,
        *,
        mirrors: bool,
    ) -> None:
        self.space, self._stated = space, space.enter(initial) if initial else np.eye(4)
        selection.expect(float(np.prod(2 * space.half + 1)))
        first, *further = (offered[0] for offered in details if offered)
        self.search = Search(*first, motion, space.voxel, tuple(further))
        if initial:
            self.best = self.search.near(self._stated)
            return
        self.best = self.search.anywhere(mirrors=mirrors)
        for leader in [pair for offered in details for pair in offered][1:]:
            if self.best.stands_out:
                break
            others = tuple(pair for pair in (first, *further) if pair is not leader)
            search = Search(*leader, motion, space.voxel, others)
            if (found := search.anywhere(mirrors=mirrors)).stands_out:
                self.search, self.best = search, found
        if anchors:
            self.best = self._anchored(anchors)

    def _anchored(self, anchors: Anchors) -> Candidate:
        """The best that the anchors allow. Too few to give a turn, they yield to a clear match."""
        if self.best.stands_out and (anchors.allow(self.best.matrix) or not anchors.turns):
            return self.best
        candidates = self.best, self.search.near(anchors.matrix)
        allowed = [c for c in candidates if c.z > LEAST_Z and anchors.allow(c.matrix)]
        certain = self.best.stands_out and self.best.cosine > CERTAIN
        if certain and not allowed and len(anchors.fixed) <= FEW:
            return self.best
        fitted = self.search.judged(anchors.matrix, anchors.matrix)
        return max(allowed, key=lambda candidate: candidate.z, default=fitted)

    def _match(self) -> Match:
        search, across = self.search, REFINED[self.space.ndim][-1]
        pairs = (search.fixed, search.moving), *search.further
        matches = [Match(*pair, self.best.matrix, across) for pair in pairs]
        return max(matches, key=Match.strength) if search.further else matches[0]

    @selection.attempted
    def sign(self) -> int:
        """1 or −1 if the detail's signed channels agree well that way, and else 0."""
        match = self._match()
        ratio = match.signed / match.unsigned
        return int(np.sign(ratio)) if abs(ratio) > SIGNED else 0

    @selection.attempted
    def is_patchy(self) -> bool:
        """Whether some parts match as only one subject's do, while others hardly match at all."""
        worst, best = self._match().local_cosines((0.1, 0.9))
        return best > MATCHED and worst < UNMATCHED

    def bears(self, refined: AffineMap) -> bool:
        """Whether the detail matches about as well under another map as under the best."""
        return self._z(self.space.enter(refined)) > KEPT * self.best.z

    def plainer(self) -> AffineMap | None:
        """The stated placement, or else the nearest similarity, if that does nearly as well.

        What a matrix does to follow one organ's motion has to be undone everywhere else.
        """
        least = NEARLY * self.best.z
        if self._z(self._stated) > least:
            return self.space.leave(self._stated)
        n, similar = self.space.ndim, self.best.matrix.copy()
        left, stretches, right = np.linalg.svd(similar[:n, :n])
        similar[:n, :n] = stretches.prod() ** (1 / n) * left @ right
        found = replace(self.search, motion="similarity").near(similar)
        return self.space.leave(found.matrix) if found.z > least else None

    def _z(self, matrix: Array) -> float:
        return self.search.judged(matrix, matrix).z
