"""An image that many volumes are matched to. Its particles and edges are prepared once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from varimg.align.channels import AngularMix
from varimg.align.descent import eddy, linear
from varimg.align.descent.terms import affine_jets
from varimg.align.evidence.images.pyramid import Pyramid
from varimg.align.evidence.images.terms import EdgeTerm, edges_at, own_edges, weighted
from varimg.align.particles import particles_at_most
from varimg.align.stage import Comparison
from varimg.align.workspace import Workspace
from varimg.extract.edges import Outline
from varimg.extract.volume import Volume
from varimg.grid import Array, Image
from varimg.kernels import selection
from varimg.kernels.device import beside

ITERATIONS, TOLERANCE = 25, 0.01
PROBES = 3000  # particles on which the balance and the agreement are measured
LEAST_CELLS = 8  # across the workspace, which a blur must leave


@dataclass(frozen=True, eq=False)
class Pose:
    """A `matrix` (4, 4) from the reference to a volume, and their edges' cosine under it."""

    matrix: Array
    agreement: float


def workspace_of(image: Image) -> Workspace:
    """Around the foreground. Thick slices leave the working voxel as small as one within them."""
    volume = Volume.of(image)
    corners = Outline.of(volume).trim(volume).corners()
    return Workspace.around(corners, volume.affine, float(np.median(volume.spacing)), 3)


class Reference:
    """`ladder` are the comparisons that a match goes through, coarsest first."""

    def __init__(self, image: Image, space: Workspace, ladder: Sequence[Comparison]) -> None:
        volume = Volume.of(image)
        self.image, self.space, self._outline = image, space, Outline.of(volume)
        side = Pyramid(volume, self._outline, space.from_fixed)
        self._rungs: list[tuple[Comparison, Array, Array]] = []
        usable = [how for how in ladder if space.size >= LEAST_CELLS * how.scale]
        for how in usable or [replace(ladder[-1], scale=1)]:
            assert how.most_particles
            points = particles_at_most(space, side.outline, how.scale, how.most_particles)
            points = points[side.outline.contains(points)]
            self._rungs.append((how, points, own_edges(side.edges(how.scale, how.noise), points)))

    @selection.attempted
    def match(self, image: Image, start: Array, along: Array | None = None) -> Pose:
        """The best rigid motion before `start`; with eddy currents too, if they act `along`.

        Only this one volume goes to the device.
        """
        xp, matrix, space = selection.module(), start, self.space
        side = Pyramid(Volume.of(image, xp), self._outline.on(xp), space.from_fixed)
        for how, own_points, own in self._rungs:
            points, edges = beside(side.volume.values, own_points), beside(side.volume.values, own)
            mix, moving = AngularMix(how.linear, how.binet, 1 / 3), side.edges(how.scale, how.noise)
            seen = edges_at(moving, affine_jets(matrix, points))
            term = EdgeTerm(points, weighted(edges, points, mix, seen), moving, mix)
            few = slice(None, None, len(points) // PROBES + 1)
            probe = replace(term, points=points[few].copy(), edges=term.edges[few].copy())
            matrix, _ = linear.refine(
                space,
                [replace(term, own=probe.balanced(affine_jets(matrix, probe.points)).own)],
                matrix,
                motion=eddy.generators(space, how.scale, along, matrix),
                scale=how.scale,
                iterations=ITERATIONS,
                tolerance=TOLERANCE,
            )
        return Pose(matrix, probe.correlation(affine_jets(matrix, probe.points)))
