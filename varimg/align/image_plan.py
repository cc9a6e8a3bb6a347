"""Which geodesics to shoot between two images, decided from how well their edges agree.

Lengths are in working voxels. The numbers come from the benchmark's cases and were confirmed on
other pairs; the manual's page on the method gives the reasons.
"""

import math
from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True)
class Stage:
    """One geodesic, and the distance that it minimises."""

    scale: float  # of the spatial kernel if pooled, and else of the images' blur
    spacing: float  # of the momenta
    iterations: int
    pooled: bool = False
    density: int = 2  # particles in a cell of twice the edges' scale
    noise: float = 1.4  # times the median gradient, an edge counts half
    stiffness: float = 0.016  # of ½‖v‖², times the spacing squared
    volume_stiffness: float = 0.035
    widths: tuple[float, ...] = (1.0, 2.4)  # of the kernel's Gaussians, in spacings
    gains: tuple[float, ...] = (1 / 3, 2 / 3)
    balanced: bool = False  # see `EdgeTerm.balanced`
    steps: int = 2

    @property
    def edge_scale(self) -> float:
        return 1 if self.pooled else self.scale


@dataclass(frozen=True)
class Agreement:
    """The cosine between the finest edges of both images, with their sign and without."""

    signed: float
    unsigned: float

    @property
    def consistency(self) -> float:
        """Beyond ±1 where one sign explains the edges, and near 0 where both are as common."""
        return self.signed / max(self.unsigned, 0.01)


ORIENTED = 0.92  # consistency from which the images have one contrast, or its inverse
PARTLY_ORIENTED = 0.5, 0.7  # over which the sign comes to count in pooled stages
SAME_ANATOMY = 0.34, 0.44  # unsigned agreement over which the map goes from supple to smooth
SHARED_DETAIL = 0.17  # unsigned agreement below which the finest edges are unrelated

POOLED = Stage(
    4, 8, 15, pooled=True, density=1, noise=0.7, stiffness=0.2, volume_stiffness=0.005,
    widths=(1.0, 2.0), gains=(0.25, 0.75), steps=3,
)  # fmt: skip
SMOOTH = replace(POOLED, scale=1, iterations=20, pooled=False, stiffness=0.016, balanced=True)
FINE = Stage(1, 2, 12)
MID = Stage(2, 4, 12)
TOP = Stage(4, 8, 15)
SUPPLE = replace(FINE, spacing=3, noise=1.0)
SUPPLE_POOLED = replace(POOLED, scale=2, spacing=4, noise=1.0, density=2, volume_stiffness=0.02)
CLOSE = 0.2


def opening(size: float) -> list[Stage]:
    """Pooled edges, which reach far and mislead little, from a fortieth of the image's size down."""
    top = max(round(math.log2(size / 50)), 2)
    return [replace(POOLED, scale=2.0**k, spacing=2.0 ** (k + 1)) for k in range(top, 1, -1)]


def one_contrast(agreement: Agreement, quality: str) -> list[Stage]:
    """Signed edges are unambiguous enough for a supple map, and survive blurring."""
    if agreement.unsigned < SHARED_DETAIL:
        return []
    # The better the images match already, the more of what is left is noise.
    caution = float(np.interp(agreement.unsigned, (0.4, 0.7), (1, 6)))
    stages = {
        "fast": [replace(MID, density=1, iterations=10)],
        "default": [TOP, MID, FINE],
        "best": [TOP, MID, replace(FINE, density=4, iterations=20), replace(FINE, density=4)],
    }[quality]
    return [replace(stage, stiffness=caution * stage.stiffness) for stage in stages if stage]


def two_contrasts(agreement: Agreement) -> list[Stage]:
    """A smooth map first, to see how much of the detail the images share."""
    if agreement.unsigned < SHARED_DETAIL:
        return []
    return [replace(POOLED, scale=2, iterations=12, stiffness=4 * POOLED.stiffness)]


def closing(agreement: Agreement, quality: str) -> list[Stage]:
    """Across contrasts, edges do not lie at quite the same place, and a supple map would chase that.

    It pays only between two anatomies, and those agree less after a smooth map than one does.
    """
    if agreement.unsigned < SHARED_DETAIL or quality == "fast":
        return []
    same = float(np.interp(agreement.unsigned, SAME_ANATOMY, (0, 1)))
    spacing = SUPPLE.spacing * (SMOOTH.spacing / SUPPLE.spacing) ** same
    stages = [SUPPLE_POOLED, SUPPLE] if same < 0.5 else [SMOOTH]
    stages = [replace(stage, spacing=max(spacing, 2 * stage.scale)) for stage in stages]
    if quality == "best":
        stages[-1] = replace(stages[-1], density=4, iterations=2 * stages[-1].iterations)
    return stages
