"""The stages for directions that have no sign, as fibres are. Lengths are in working voxels."""

import math
from dataclasses import replace

import numpy as np

from varimg.align.stage import Stage
from varimg.settings import Settings

CELLS = 24  # across the workspace, at the coarsest
SUPPLE_MISMATCH, LEAST_MISMATCH = 0.25, 0.05  # 1 − agreement

STAGE = Stage(
    4,
    spacing=8,
    iterations=15,
    density=8,
    noise=1.0,
    stiffness=0.35,
    widths=(1.06, 1.8),
    gains=(0.25, 0.75),
)
FINEST = {  # by quality: spacing, density and iterations at scale 1
    "fast": ((3, 2, 15),),
    "default": ((3, 2, 10), (2, 8, 15)),
    "best": ((3, 8, 25), (2, 8, 40)),
}


def signless_stages(size: float, settings: Settings) -> list[Stage]:
    """Signless channels survive blurring, so the scale is halved down to a voxel."""
    coarsest = max(round(math.log2(size / CELLS)), 1)
    stages = [replace(STAGE, scale=2**k, spacing=2 * 2**k) for k in range(coarsest, 0, -1)]
    stages += [
        replace(STAGE, scale=1, spacing=spacing, density=density, iterations=iterations)
        for spacing, density, iterations in FINEST[settings.quality]
    ]
    work = np.cumsum([stage.iterations * stage.density / stage.scale**3 for stage in stages])
    return [
        replace(stage, done=float(done), stiffness=settings.smoothness * stage.stiffness)
        for stage, done in zip(stages, 0.15 + 0.85 * work / work[-1], strict=True)
    ]


def weighed_by(stage: Stage, agreement: float) -> Stage:
    """What no map can explain, be it noise or another anatomy, should not be chased."""
    weight = SUPPLE_MISMATCH / max(1 - agreement, LEAST_MISMATCH)
    return replace(stage, data_weight=weight, volume_stiffness=0.01 * weight)
