"""Which geodesics to shoot between two images, decided from how well their edges agree.

Lengths are in working voxels. The manual's page on the method gives the reasons for the choices.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from varimg.settings import Settings


@dataclass(frozen=True)
class Stage:
    """One geodesic, and the distance that it minimises."""

    scale: float  # of the spatial kernel if pooled, and else of the images' blur
    spacing: float  # of the momenta
    iterations: int
    done: float  # about this share of the whole work is, after it
    pooled: bool = False
    density: int = 2  # particles in a cell of twice the edges' scale; twice as many in 2D
    noise: float = 1.4  # times the median gradient, an edge counts half
    linear: float = 0.0  # the angular kernel, as in `AngularMix`
    binet: float = 1.0
    traceless: bool = True
    balanced: bool = False  # see `EdgeTerm.balanced`
    stiffness: float = 0.016  # of ½‖v‖², times the spacing squared
    volume_stiffness: float = 0.035
    widths: tuple[float, ...] = (1.0, 2.4)  # of the kernel's Gaussians, in spacings
    gains: tuple[float, ...] = (1 / 3, 2 / 3)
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


SHARED_DETAIL = 0.15  # unsigned agreement below which the finest edges are mostly unrelated
ONE_CONTRAST = 0.92  # consistency from which the images have one contrast, or its inverse
SOME_SIGN = 0.25  # consistency from which the sign is worth having, where little else is shared
SAME_ANATOMY = 0.34, 0.44  # unsigned agreement over which the map goes from supple to smooth
ALIKE, CAUTION = (0.4, 0.7), 20.0  # unsigned agreement over which one contrast gets this stiffer
POOLED_LINEAR = 3.0  # pooling cancels most of the linear channels, so they weigh more there

_WIDE = Stage(4, 8, 15, 0.25, density=1, noise=0.7, widths=(1.0, 2.0), gains=(0.25, 0.75), steps=3)
POOLED = replace(_WIDE, pooled=True, stiffness=0.2, volume_stiffness=0.005)
GUARDED = replace(POOLED, stiffness=0.6, volume_stiffness=0.03)

SIGNED = (
    Stage(4, 10, 15, 0.3, density=4, linear=1),
    Stage(3, 6, 15, 0.35, linear=1),
    Stage(2, 4, 12, 0.45, linear=1),
    Stage(1, 2, 14, 1.0, density=4, noise=1.2, linear=1, binet=2, traceless=False),
)
SIGNED_FAST = (Stage(2, 5, 16, 1.0, density=1, linear=1),)

PROBE = replace(POOLED, scale=2, iterations=12, done=0.5, stiffness=0.8)
SMOOTH = replace(_WIDE, scale=1, iterations=20, done=1.0, volume_stiffness=0.005, balanced=True)
SUPPLE_POOLED = replace(
    POOLED, scale=2, spacing=4, done=0.7, density=2, noise=1.0, volume_stiffness=0.02
)
SUPPLE = Stage(1, 3, 12, 1.0, noise=1.0)

_SIGNS = {"binet": 0, "oriented": 1, "reversed": -1, "linear": 1}


class Plan:
    """The stages, each chosen once the one before it has been shot.

    With `cut_out`, one image shows only a part of the other, as a stripped brain does of a head.
    """

    def __init__(
        self,
        size: float,
        settings: Settings,
        measure: Callable[[], Agreement],
        *,
        cut_out: bool = False,
    ) -> None:
        self.size, self.settings, self.measure, self.cut_out = size, settings, measure, cut_out
        self.fast = settings.quality == "fast"
        self.sign = _SIGNS.get(settings.kernel, 0)
        self.found = Agreement(0.0, 0.0)

    @property
    def choices(self) -> dict[str, object]:
        derived = next(name for name, sign in _SIGNS.items() if sign == self.sign)
        return {
            "kernel": derived if self.settings.kernel == "auto" else self.settings.kernel,
            "signed_agreement": round(self.found.signed, 3),
            "unsigned_agreement": round(self.found.unsigned, 3),
        }

    def __iter__(self) -> Iterator[Stage]:
        # Pooled edges reach far and mislead little. They start at a fiftieth of the image's size.
        for power in range(max(round(math.log2(self.size / 50)), 2), 1, -1):
            guarded = power > 2 or 0 < self.found.unsigned < SHARED_DETAIL
            stage = replace(GUARDED if guarded else POOLED, scale=2**power, spacing=2 * 2**power)
            yield self._fitted(stage)
            self._judge()
        if self.found.unsigned < SHARED_DETAIL:
            rest = [] if self.fast else [replace(GUARDED, scale=2, spacing=4, done=1.0)]
        elif self.sign:
            rest = self._one_contrast()
        else:
            yield self._fitted(PROBE)
            self.found = self.measure()
            rest = [] if self.fast else self._two_contrasts()
        if self.settings.quality == "best" and rest:
            rest = [replace(stage, density=2 * stage.density) for stage in rest]
        yield from map(self._fitted, rest)

    def _judge(self) -> None:
        self.found = found = self.measure()
        if self.settings.kernel == "auto":
            needed = SOME_SIGN if found.unsigned < SHARED_DETAIL else ONE_CONTRAST
            self.sign = int(np.sign(found.signed)) if abs(found.consistency) > needed else 0

    def _one_contrast(self) -> list[Stage]:
        """Signed edges survive blurring, and are unambiguous enough for a supple map."""
        # The better the images match already, the more of what is left is noise.
        caution = float(np.interp(self.found.unsigned, ALIKE, (1, CAUTION)))
        stages: tuple[Stage, ...] = SIGNED_FAST if self.fast else SIGNED
        if self.cut_out:  # more blur mixes the skull into the brain's edges, in one image only
            stages = tuple(stage for stage in stages if stage.scale <= 2)
        return [replace(stage, stiffness=caution * stage.stiffness) for stage in stages]

    def _two_contrasts(self) -> list[Stage]:
        """Edges in two contrasts do not lie at quite the same place, and a supple map chases that.

        It pays only between two anatomies, which agree less after a smooth map than one does.
        """
        same = float(np.interp(self.found.unsigned, SAME_ANATOMY, (0, 1)))
        spacing = SUPPLE.spacing * (SMOOTH.spacing / SUPPLE.spacing) ** same
        stages = [SUPPLE_POOLED, SUPPLE] if same < 0.5 else [SMOOTH]
        return [replace(stage, spacing=max(spacing, 2 * stage.scale)) for stage in stages]

    def _fitted(self, stage: Stage) -> Stage:
        """`stage` with the sign that was found or named, and with the user's settings."""
        linear = POOLED_LINEAR if stage.pooled else stage.linear
        if self.settings.kernel == "linear":
            linear, stage = linear + stage.binet, replace(stage, binet=0.0)
        effort = {"fast": 0.45, "default": 1, "best": 2.5}[self.settings.quality]
        return replace(
            stage,
            linear=self.sign * linear,
            iterations=round(effort * stage.iterations),
            stiffness=self.settings.smoothness * stage.stiffness,
        )
