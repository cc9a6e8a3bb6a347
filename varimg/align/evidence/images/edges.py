"""The edges of two grey images, as evidence."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from varimg import threads
from varimg.align.channels import AngularMix, Products
from varimg.align.descent.terms import Term
from varimg.align.evidence.base import IDENTITY, PROBES, Evidence, JetsAt, MapSoFar
from varimg.align.evidence.images.detail import edge_detail
from varimg.align.evidence.images.frames import SIDES, framed_sides
from varimg.align.evidence.images.pyramid import ImagePair
from varimg.align.evidence.images.shades import shades_of
from varimg.align.evidence.images.terms import EdgeTerm, pooled_term, weighted
from varimg.align.particles import particles, particles_at_most
from varimg.align.stage import Agreement, Comparison
from varimg.align.start.detail import Detail
from varimg.align.start.search import Candidate
from varimg.align.workspace import Workspace
from varimg.extract.edges import EdgeField, continued
from varimg.grid import Array
from varimg.kernels import selection, separable
from varimg.kernels.device import array_module, blockwise
from varimg.kernels.edges import look_up, soft_edges

FINEST_NOISE = 0.7  # as `Comparison.noise`, where the finest edges are only looked at
BLOCK = 1 << 15  # particles whose jets stay in the cache
COARSE = 4  # scales between the nodes that tell where a map leaves the moving image
ROUNDING = 1e-4  # of a spline's weights, which add up to 1


class EdgeFields:
    """Both images' edges at any scale, on one device.

    A field is kept with the noise that it was made for. Edges for another are read with a gain.
    """

    def __init__(self, pair: ImagePair) -> None:
        self.pair, self._matrix = pair, IDENTITY
        self.probes: tuple[Array, Array] | None = None  # see `Edges.agreement`
        self._kept: dict[tuple[str, float], tuple[float, EdgeField]] = {}

    def prepare(
        self, scale: float, noise: float, matrix: Array, sides: Sequence[str] = SIDES
    ) -> None:
        """Make these sides' fields. The moving one is seen through `matrix` from here on."""
        if not np.array_equal(matrix, self._matrix):
            self._kept = {key: kept for key, kept in self._kept.items() if key[0] == "fixed"}
            self._matrix = matrix

        def make(side: str) -> None:
            through = matrix if side == "moving" else IDENTITY
            self._kept[side, scale] = noise, getattr(self.pair, side).edges(scale, noise, through)

        selection.each(make, [side for side in sides if (side, scale) not in self._kept])

    def release_fixed(self, scale: float) -> None:
        del self._kept["fixed", scale]

    def moving(self, scale: float, noise: float) -> EdgeField:
        """It holds until the next call, which may amplify it in place."""
        before, field = self._kept["moving", scale]
        if before != noise:
            field.amplify(before / noise)
            self._kept["moving", scale] = noise, field
        return field

    def shaded(self, term: EdgeTerm, how: Comparison, so_far: MapSoFar) -> EdgeTerm:
        """The term with shades. Its field gives up a lane for them, and is not kept any longer."""
        sides = self.pair.fixed.reduced(how.scale), self.pair.moving.reduced(how.scale)
        fixed, moving = (replace(side, values=continued(side)) for side in sides)
        found = shades_of(self.pair.space, (fixed, moving), term.points, term.edges, so_far, how)
        if found is None:
            return term
        del self._kept["moving", how.scale]
        term.moving.carry(moving.values)
        return replace(term, shades=found)

    def read(self, side: str, scale: float, noise: float, places: Array) -> Array:
        """One side's soft unit edges (N, 4) at points or jets. A negative noise reverses them."""
        before, field = self._kept[side, scale]
        return soft_edges(field.values, field.to_index, places, before / noise)

    def seen(self, scale: float, noise: float, points: Array, jets_at: JetsAt) -> Array:
        """The moving edges (N, 4) at the points under a map."""
        return blockwise(lambda some: self.read("moving", scale, noise, jets_at(some)), points)

    def in_view(self, scale: float, points: Array, jets_at: JetsAt) -> Array:
        """(N,): how far the moving edges are known where a map takes the points.

        A whole image is unknown only beyond its box. So only points near a node of a coarse lattice
        that has left the box are looked at.
        """
        xp, coarse = array_module(points), self.pair.space.lattice(COARSE * scale)

        def known_at(some: Array) -> Array:
            return self.read("moving", scale, 1, jets_at(some))[:, 3]

        if self.pair.moving.volume.known is not None:
            return blockwise(known_at, points)
        doubtful = (known_at(coarse.nodes(xp)) < 1 - ROUNDING).reshape(coarse.shape)
        near = separable.blur(doubtful, 0.5, reach=2) > 0
        looked_at = xp.flatnonzero(look_up(near, coarse.to_index, points)[0])
        known = xp.ones(len(points), np.float32)
        known[looked_at] = blockwise(known_at, points.take(looked_at, axis=0))
        return known


def _weigh(edges: Array, points: Array, known: Array, weight: float) -> None:
    """As `weighted` does, but in place."""

    def some(part: slice) -> None:
        edges[part, 3] *= weight * known[part] * points[part, 3]

    size = BLOCK if array_module(edges) is np else len(edges) + 1
    threads.each(some, threads.blocks(len(edges), size))


@dataclass(frozen=True, eq=False)
class Edges(Evidence):
    """`frames` are the sides, 'fixed' and 'moving', whose blank is taken to be unknown."""

    dense = True
    pair: ImagePair
    frames: tuple[str, ...] = ()

    @cached_property
    def _by_device(self) -> dict[Any, EdgeFields]:
        return {}

    @property
    def _fields(self) -> EdgeFields:
        """On the device in use, where they stay from one stage to the next."""
        if (xp := selection.module()) not in self._by_device:
            self._by_device.clear()
            self._by_device[xp] = EdgeFields(self.pair.on(xp))
        return self._by_device[xp]

    @selection.attempted
    def terms(self, how: Comparison, so_far: MapSoFar, weight: float) -> list[Term]:
        fields = self._fields
        fields.prepare(how.edge_scale, how.noise, so_far.matrix)
        space, outline = self.space, fields.pair.fixed.outline
        if how.most_particles:
            points = particles_at_most(space, outline, how.scale, how.most_particles)
        else:
            density = how.density * (4 - space.ndim)
            points = particles(space, outline, 2 * how.edge_scale, density, turn=so_far.turn)
        mix = AngularMix(how.linear, how.binet, how.traceless / space.ndim)
        scale, noise, own = how.edge_scale, how.noise, 1.0
        edges = fields.read("fixed", scale, -noise if how.linear < 0 else noise, points)
        if not (how.pooled or how.balanced):
            _weigh(edges, points, fields.in_view(scale, points, so_far.jets), weight)
        else:
            seen = fields.seen(scale, noise, points, so_far.jets)
            _weigh(edges, points, seen[:, 3], weight)
            if how.pooled:
                return [pooled_term(space.lattice(how.scale), points, edges, seen, mix, weight)]
            own = Products.of(edges, seen).balance(mix)
        if not how.most_particles:  # Few stages come back to it, and the descent needs the room.
            fields.release_fixed(scale)
        term = EdgeTerm(points, edges, fields.moving(scale, noise), mix, own, how.volume_stiffness)
        return [fields.shaded(term, how, so_far) if how.shade and how.linear else term]

    def holds_volume(self, how: Comparison) -> bool:
        return not how.pooled

    @selection.attempted
    def agreement(self, so_far: MapSoFar) -> Agreement:
        fields = self._fields
        fields.prepare(1, FINEST_NOISE, so_far.matrix, ["moving"] if fields.probes else SIDES)
        if not fields.probes:  # the same points and fixed edges serve every time
            points = particles_at_most(self.space, fields.pair.fixed.outline, 1, PROBES)
            fields.probes = points, fields.read("fixed", 1, FINEST_NOISE, points)
        points, edges = fields.probes
        seen = fields.seen(1, FINEST_NOISE, points, so_far.jets)
        signed, unsigned = AngularMix(1, 0, 0), AngularMix(0, 1, 1 / self.space.ndim)
        products = Products.of(weighted(edges, points, signed, seen), seen)
        return Agreement(products.cosine(signed), products.cosine(unsigned))

    def in_space(self, space: Workspace) -> Self:
        return replace(self, space=space, pair=self.pair.in_space(space))

    def details(self) -> list[tuple[Detail, Detail]]:
        return [(edge_detail(self.pair.fixed), edge_detail(self.pair.moving))]

    @selection.attempted
    def directions(self, cell: float, so_far: MapSoFar) -> tuple[Array, Array, Array]:
        fields = self._fields
        fields.prepare(1, FINEST_NOISE, so_far.matrix)
        side = cell if self.space.ndim == 3 else 2
        points = particles(self.space, fields.pair.fixed.outline, side, 4)
        fixed = fields.read("fixed", 1, FINEST_NOISE, points)
        return points, fixed, fields.seen(1, FINEST_NOISE, points, so_far.jets)

    @selection.attempted
    def settled(self, start: Candidate) -> Self:
        pair = self.pair.on(selection.module())
        frames = framed_sides(pair, start)
        sides = selection.each(lambda side: getattr(pair, side).without_blank(), frames)
        return replace(
            self, pair=replace(pair, **dict(zip(frames, sides, strict=True))), frames=frames
        )

    @property
    def cut_out(self) -> bool:
        return bool(self.frames)

    @property
    def choices(self) -> dict[str, object]:
        return {"ignored_background": "both" if self.frames[1:] else next(iter(self.frames), None)}
