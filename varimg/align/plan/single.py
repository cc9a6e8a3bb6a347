"""The stages of one geodesic between shapes, under ever narrower distances."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from varimg.align.descent.distances import REACH, gaussians
from varimg.align.stage import Stage
from varimg.shape_settings import ShapeSettings

FIDELITY = 1000.0  # λ ‖target‖², in units of the shapes' size squared
ITERATIONS, TOLERANCE = 25, 0.01  # for each data width, unless the caller counts iterations
MEMORY = 20

# What an evaluation costs, in pairs of particles shot exactly under one Gaussian.
# `benchmarks/shape_costs.py` measures them.
NODE_COST, TARGET_COST = 5.0, 1 / 140  # a node of the lattice; a pair in the distance
SMALL_COST = 1e5  # under which a registration is over in a moment either way

# On a lattice.
NODES_PER_WIDTH = 1.5, 3.0  # under the narrowest Gaussian: at least, and while they are few
FEW_NODES = 4000  # within the shapes' box
MARGIN = 1.5  # nodes
FINEST_ITERATIONS = 35
LEAST_STEPS, MOST_STEPS = 2, 20
# The largest entry of Dφ − I, per Euler step: as planned, and as borne. At 1 a step can fold.
STRAIN, MOST_STRAIN = 0.25, 0.5

# In units of the shapes' size.
WIDEST = 1.5
COARSEST_DATA = 0.6
FINEST_DATA = 1 / 12

DATA_WIDTHS_PER_WIDTH = 2.0  # the map has no detail that the distance cannot judge
LEVEL_RATIO = 3.0  # at most, between the data widths of two levels


@dataclass(frozen=True)
class Scales:
    """Of a pair of shapes, in mm: their radius, the gap between them, and the finest they show."""

    size: float
    gap: float
    finest: float

    @property
    def data_widths(self) -> tuple[float, float]:
        """From wide enough for the shapes to feel each other, to the finest that both resolve."""
        coarsest = COARSEST_DATA * self.size
        finest = min(max(self.finest, FINEST_DATA * self.size), coarsest)
        return max(coarsest, 0.75 * self.gap), finest


@dataclass(frozen=True)
class SinglePlan:
    """The `widths` of the deformation's Gaussians, and each stage's data width, in mm."""

    widths: tuple[float, ...]
    data_widths: tuple[float, ...]
    settings: ShapeSettings

    @classmethod
    def of(cls, shapes: list[Scales], settings: ShapeSettings) -> Self:
        """One Gaussian moves the shapes as a whole, and one their detail."""
        if not (data_widths := settings.data_width):
            coarsest = max(scales.data_widths[0] for scales in shapes)
            finest = min(scales.data_widths[1] for scales in shapes)
            steps = math.ceil(math.log(coarsest / finest, LEVEL_RATIO) - 0.05)
            ratio = (coarsest / finest) ** (1 / max(steps, 1))
            data_widths = tuple(finest * ratio**k for k in range(steps, -1, -1))
        widest = WIDEST * max(*(scales.size for scales in shapes), *data_widths)
        widths = widest, min(DATA_WIDTHS_PER_WIDTH * min(data_widths), widest / 2)
        return cls(settings.width or widths, data_widths, settings)

    def spacing(self, sides: Sequence[float]) -> float:
        """Of the momenta on a lattice, in mm, over a box with these `sides`."""
        widest, closest = (min(self.widths) / nodes for nodes in NODES_PER_WIDTH)
        return min(max((math.prod(sides) / FEW_NODES) ** (1 / len(sides)), closest), widest)

    def is_exact(self, sources: int, targets: int, nodes: int) -> bool:
        """Whether to sum over pairs of so many particles, or else shoot a lattice of `nodes`."""
        if self.settings.method != "auto":
            return self.settings.method == "exact"
        cost = sources * (len(self.widths) * sources + TARGET_COST * targets)
        return cost <= max(NODE_COST * nodes, SMALL_COST) or self.settings.precision == "float64"

    def stages(self, voxel: float, spacing: float, ndim: int) -> list[Stage]:
        """For a working `voxel` and a `spacing` of the momenta, in mm.

        The kernel is Σ exp(−|x − y|² / width²), and ½‖v‖² has the weight 1.
        """
        counted = self.settings.iterations
        deviations, gains = gaussians(self.widths, spacing, ndim)
        return [
            Stage(
                width / min(self.data_widths),
                spacing=spacing / voxel,
                iterations=counted or ITERATIONS,
                done=(index + 1) / len(self.data_widths),
                stiffness=(spacing / voxel) ** (2 - ndim),
                volume_stiffness=0.0,
                widths=tuple(deviation / spacing for deviation in deviations),
                gains=gains,
                reach=REACH,
                margin=3,
                resumes=index > 0,
                tolerance=1e-9 if counted else TOLERANCE,
                memory=MEMORY,
                name=f"shooting {index + 1}",
            )
            for index, width in enumerate(self.data_widths)
        ]

    def lattice_stages(self, voxel: float, spacing: float, ndim: int) -> list[Stage]:
        """As `stages`. Iterations cost little here, and the last stage still gains from more."""
        *coarse, last = (replace(s, margin=MARGIN) for s in self.stages(voxel, spacing, ndim))
        return [*coarse, replace(last, iterations=self.settings.iterations or FINEST_ITERATIONS)]


def steps_for(strain: float, per_step: float) -> int:
    """The Euler steps that divide a map's `strain` into parts of at most `per_step`."""
    if not strain < MOST_STEPS * per_step:  # NaN included
        return MOST_STEPS
    return max(math.ceil(strain / per_step), LEAST_STEPS)
