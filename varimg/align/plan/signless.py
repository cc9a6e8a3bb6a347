"""The stages for directions that have no sign, as fibres are. Lengths are in working voxels."""

import math
from dataclasses import replace

import numpy as np

from varimg.align.stage import Stage
from varimg.settings import Settings

CELLS = 24  # across the workspace, at the coarsest
SUPPLE_MISMATCH, LEAST_MISMATCH = 0.25, 0.05  # 1 − agreement

# Two sides that agree this well show one anatomy, and the finest waves would follow their noise.
ALIKE = 0.75, 0.9
ALIKE_SPACING = 2.5  # to which a finer stage then widens
ALIKE_STIFFNESS, ALIKE_EFFORT = 3.3, 0.7  # times that stage's stiffness and iterations

COARSE = Stage(
    2,
    spacing=4,
    iterations=15,
    density=8,
    noise=1.0,
    stiffness=0.3,
    widths=(1.06, 1.8),
    gains=(0.25, 0.75),
)
# Supple, since what it leaves undone the last stage would do with finer waves, and more noise.
MIDDLE = replace(COARSE, scale=1, spacing=3, iterations=12, density=4, stiffness=0.1)
LAST = replace(COARSE, scale=1, spacing=2, iterations=14, stiffness=0.15, steps=1)
FINEST = {
    "fast": (replace(MIDDLE, stiffness=0.2),),
    "default": (MIDDLE, LAST),
    "best": (
        replace(MIDDLE, density=8, iterations=25, stiffness=0.2),
        replace(LAST, iterations=40, steps=2, stiffness=0.35),
    ),
}


def signless_stages(size: float, settings: Settings) -> list[Stage]:
    """Signless channels survive blurring, so the scale is halved down to a voxel."""
    coarsest = max(round(math.log2(size / CELLS)), 1)
    stages = [replace(COARSE, scale=2**k, spacing=2 * 2**k) for k in range(coarsest, 0, -1)]
    stages += FINEST[settings.quality]
    work = np.cumsum([stage.iterations * stage.density / stage.scale**3 for stage in stages])
    return [
        replace(stage, done=float(done), stiffness=settings.smoothness * stage.stiffness)
        for stage, done in zip(stages, 0.15 + 0.85 * work / work[-1], strict=True)
    ]


def weighed_by(stage: Stage, agreement: float) -> Stage:
    """What no map can explain, be it noise or another anatomy, should not be chased."""
    if stage.spacing < ALIKE_SPACING:
        alike = float(np.interp(agreement, ALIKE, (0, 1)))
        stage = replace(
            stage,
            spacing=stage.spacing + alike * (ALIKE_SPACING - stage.spacing),
            stiffness=stage.stiffness * ALIKE_STIFFNESS**alike,
            iterations=round(stage.iterations * ALIKE_EFFORT**alike),
        )
    weight = SUPPLE_MISMATCH / max(1 - agreement, LEAST_MISMATCH)
    return replace(stage, data_weight=weight, volume_stiffness=0.01 * weight)
