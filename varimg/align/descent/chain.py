"""Build a chain of geodesics, one segment after the other."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from varimg.align.descent.energy import energy_of
from varimg.align.descent.folds import unfolded
from varimg.align.descent.terms import Term, affine_jets
from varimg.align.stage import Stage
from varimg.align.workspace import Workspace
from varimg.grid import Array
from varimg.kernels.device import beside, to_host, uploaded
from varimg.kernels.lattice import gather_jets
from varimg.kernels.selection import attempt
from varimg.maps.geodesics import GeodesicChain, Segment, Spline, compose
from varimg.shooting.lattice import LatticeKernel
from varimg.shooting.lbfgs import Minimum, minimise
from varimg.shooting.stride import REACH


def kernel_of(
    stage: Stage, space: Workspace, along: tuple[float, ...] | None = None
) -> LatticeKernel:
    lattice = space.lattice(stage.spacing, stage.margin)
    widths = tuple(width * stage.spacing for width in stage.widths)
    reach = max(stage.reach, REACH) if stage.steps == 1 else stage.reach
    return LatticeKernel(lattice, widths, stage.gains, reach, along)


@dataclass(frozen=True, eq=False)
class GrowingChain:
    """The deformation found so far, in the coordinates of `space`.

    `spline` is the whole of it, `before` the same without its last segment, and `unknowns` are
    those from which that segment's momenta were made. Points move only `along` a unit vector, if
    there is one.
    """

    space: Workspace
    segments: tuple[Segment, ...] = ()
    spline: Spline | None = None
    before: Spline | None = None
    unknowns: Array | None = None
    along: tuple[float, ...] | None = None

    def jets(self, points: Array) -> Array:
        jets = affine_jets(np.eye(4), points)
        if self.spline:
            coefficients = beside(points, self.spline.coefficients)
            jets += gather_jets(self.spline.lattice, coefficients, points)
        return jets

    def extended(
        self, stage: Stage, terms: Sequence[Term], on_step: Callable[[int], None] | None = None
    ) -> tuple[Self, tuple[float, ...]]:
        """With the geodesic that minimises `SegmentEnergy`; and the energies on the way.

        The terms' points must lie within the workspace. A stage that holds back changes of volume
        also backs off where the map would fold.
        """
        kernel = kernel_of(stage, self.space, self.along)
        lattice = kernel.lattice
        stiffness = stage.stiffness * stage.spacing ** (self.space.ndim - 2)
        kept, before = self.segments, self.spline
        if stage.resumes:
            kept, before = kept[:-1], self.before

        def descend(xp: Any) -> tuple[Array, Array, Minimum]:
            earlier, there = uploaded(before, xp), [uploaded(term, xp) for term in terms]
            energy = energy_of(kernel, stage.steps, stiffness, there, earlier, xp)
            # A trial step may overflow. Its energy is then not finite, and the search backs off.
            with np.errstate(all="ignore"):
                best = minimise(
                    energy,
                    xp.asarray(self.unknowns) if stage.resumes else energy.waves.zeros(),
                    iterations=stage.iterations,
                    first_step=energy.first_step,
                    tolerance=stage.tolerance,
                    memory=stage.memory,
                    on_step=on_step,
                )
            momenta, end = energy.outcome(best.x)
            momenta = to_host(momenta[:, : self.space.ndim].copy())
            coefficients = compose(earlier, lattice, end).coefficients
            return momenta, to_host(coefficients), replace(best, x=to_host(best.x))

        momenta, coefficients, best = attempt(descend)
        segment, spline = Segment(kernel, stage.steps, momenta), Spline(lattice, coefficients)
        if stage.volume_stiffness:
            segment, spline = unfolded(segment, spline, before)
        grown = type(self)(self.space, (*kept, segment), spline, before, best.x, self.along)
        return grown, best.energies

    def finish(self) -> GeodesicChain:
        assert self.spline is not None
        return GeodesicChain(self.space.frame, self.segments, self.spline)
