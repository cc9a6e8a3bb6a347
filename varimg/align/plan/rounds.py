"""The stages of an ordinary registration, dealt out over a template's rounds."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from varimg.align.plan.chain import Plan
from varimg.align.plan.signed import ALIKE, SMALL
from varimg.align.stage import Agreement, Comparison, Stage
from varimg.align.workspace import Workspace
from varimg.settings import Settings

GEODESIC_ROUNDS = 4
COARSE = 4  # working voxels: the scale from which a stage belongs to the first round
# The share of the finest stage's iterations that each of its rounds takes, by the agreement. Two
# brains have about 0.2, and gain from every step.
UNLIKE, EFFORT = (0.3, 0.45), (1.25, 0.6)
ALIKE_STIFFNESS = 16.0  # times that stage's, for subjects that are all alike
NOISE = 2.0  # times that stage's


@dataclass(frozen=True)
class _Rehearsal:
    """Stands in for a fit, and notes the stages that a plan asks of it."""

    agreement: Agreement
    stages: tuple[Stage, ...] = ()

    def agreement_at(self, how: Comparison) -> float:
        return self.agreement.unsigned

    def after(self, stage: Stage) -> Self:
        return replace(self, stages=(*self.stages, stage))


def between_two(with_mean: float, count: int) -> float:
    """The cosine between two of `count` subjects, from that between one and their mean."""
    return max((count * with_mean**2 - 1) / max(count - 1, 1), 0.01)


def stages_of_round(
    index: int, space: Workspace, settings: Settings, agreement: float, *, signless: bool
) -> list[Stage]:
    """For subjects of one contrast, any two of which have this unsigned `agreement`.

    The first round has the coarse stages and the second the middle ones. The finest stage, which
    gains most from a sharper template, fills the others. It must not be followed by a coarser one,
    whose lattice would lose its detail.
    """
    oriented = replace(settings, kernel="oriented")
    plan = Plan(space.ndim, space.size, oriented, signless=signless, sweeps=False)
    stages = plan.finish(plan.approach(_Rehearsal(Agreement(agreement, agreement)))).stages
    if space.size < SMALL:  # In a crop, a mean's shades are mostly its blur.
        stages = tuple(replace(stage, shade=0.0) for stage in stages)
    finest = [stage for stage in stages if stage.scale == stages[-1].scale]
    wider = [stage for stage in stages if stage not in finest]
    first, last = (s if signless else _repeated(s, agreement) for s in (finest[0], finest[-1]))
    rounds = (
        [stage for stage in wider if stage.scale >= COARSE] or [_sparser(first, 2, 4)],
        [stage for stage in wider if stage.scale < COARSE] or [_sparser(first, 1.5, 2)],
        [first] if signless or agreement > UNLIKE[1] else [*wider[-1:], first],
        [last],
    )
    return rounds[index]


def _repeated(stage: Stage, agreement: float) -> Stage:
    """Faint edges count less than between two scans: in a mean they are what subjects do not share.

    Where subjects are alike the map is stiffer, or it would match each one's noise with its own
    share of the template.
    """
    alike = float(np.interp(agreement, ALIKE, (0, 1)))
    stage = replace(
        stage,
        iterations=round(float(np.interp(agreement, UNLIKE, EFFORT)) * stage.iterations),
        stiffness=stage.stiffness * ALIKE_STIFFNESS**alike,
        noise=NOISE * stage.noise,
    )
    return _sparser(stage, 1.5, 2) if alike > 0.5 and stage.scale == 1 else stage


def _sparser(stage: Stage, wider: float, fewer: int) -> Stage:
    """With momenta so many times `wider` apart, and `fewer` times the particles."""
    return replace(stage, spacing=wider * stage.spacing, density=max(stage.density // fewer, 1))
