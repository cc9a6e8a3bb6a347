"""The words that a plan and the evidence share. Lengths are in working voxels."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Comparison:
    """How to compare two sides. Each kind of evidence heeds the fields that mean anything to it."""

    scale: float  # of the spatial kernel if pooled, and else of the blur
    pooled: bool = False
    density: int = 2  # particles in a cell of twice the edges' scale; twice as many in 2D
    most_particles: int | None = None  # in place of `density`: one to a cell, as many as this
    noise: float = 1.4  # times the median gradient, an edge counts half
    linear: float = 0.0  # the angular kernel, as in `AngularMix`
    binet: float = 1.0
    traceless: bool = True
    balanced: bool = False  # see `EdgeTerm.balanced`
    volume_stiffness: float = 0.0
    shade: float = 0.0  # the weight of the edges' shades, where they have a sign

    @property
    def edge_scale(self) -> float:
        return 1 if self.pooled else self.scale


@dataclass(frozen=True, kw_only=True)
class Stage(Comparison):
    """One geodesic, and the distance that it minimises."""

    spacing: float  # of the momenta
    iterations: int
    done: float = 1.0  # the share of the whole work that is done after it, roughly
    stiffness: float = 0.016  # of ½‖v‖², times the spacing to the power n − 2
    volume_stiffness: float = 0.035
    widths: tuple[float, ...] = (1.0, 2.4)  # of the kernel's Gaussians, in spacings
    gains: tuple[float, ...] = (1 / 3, 2 / 3)
    reach: float = 3.0  # widths, at which the Gaussians are cut off
    margin: float = 1.5  # nodes around the workspace
    steps: int = 2  # of Euler's method. With one, the kernel must have two Gaussians.
    data_weight: float = 1.0  # of all the evidence
    resumes: bool = False  # goes on with the last geodesic, in place of adding one
    tolerance: float = 0.0  # as in `minimise`, like the next
    memory: int = 6
    name: str = "geodesic"


@dataclass(frozen=True)
class Agreement:
    """The cosine between both sides' finest directions, with their sign and without."""

    signed: float
    unsigned: float

    @property
    def consistency(self) -> float:
        """Beyond ±1 where one sign explains the edges, and near 0 where both are as common."""
        return self.signed / max(self.unsigned, 0.01)

    def sign(self, least: float) -> int:
        """The edges' sign if their consistency is beyond `least`, and else 0."""
        return int(math.copysign(1, self.signed)) if abs(self.consistency) > least else 0
