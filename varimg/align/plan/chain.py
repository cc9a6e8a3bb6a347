"""Which geodesics to shoot, decided from how well the leading evidence agrees.

Lengths are in working voxels. The manual's page on the method gives the reasons for the choices.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Protocol, Self, TypeVar

import numpy as np

from varimg.align.plan import signed
from varimg.align.plan.signed import SMALL
from varimg.align.plan.signless import signless_stages, weighed_by
from varimg.align.stage import Agreement, Comparison, Stage
from varimg.settings import Settings


class Fit(Protocol):
    """A deformation so far. It never changes, so a plan can try two ways from it."""

    @property
    def agreement(self) -> Agreement: ...

    def agreement_at(self, how: Comparison) -> float: ...

    def after(self, stage: Stage) -> Self: ...


AnyFit = TypeVar("AnyFit", bound=Fit)

SHARED_DETAIL = 0.15  # unsigned agreement below which the finest edges are mostly unrelated
ONE_CONTRAST = 0.92  # consistency from which the images have one contrast, or its inverse
PERHAPS_ONE = 0.5  # consistency from which they may have, if a poor match so far hides it
SIGN_MARGIN = 1.2  # by which signed stages must then beat the others, being the suppler
SEARCH_SIGN = 0.8  # consistency from which the local search compares signs
ONE_SUBJECT = 0.27  # unsigned agreement at the start. Two brains have 0.2, a deep breath 0.37.
KEPT = 0.95  # of such an agreement, which coarse stages must keep or be undone
SOME_SIGN = 0.25  # consistency from which the sign is worth having, where little else is shared
SAME_ANATOMY = 0.34, 0.44  # unsigned agreement over which the map goes from supple to smooth
POOLED_LINEAR = 3.0  # pooling cancels most of the linear channels, so they weigh more there
GUIDED_COARSE, GUIDED_FINEST = 2.0, 1.15  # times the iterations; coarse ones cost little

_WIDE = Stage(
    4, spacing=8, iterations=15, density=1, noise=0.7, widths=(1, 2), gains=(0.25, 0.75), steps=3
)
POOLED = replace(_WIDE, done=0.25, pooled=True, stiffness=0.2, volume_stiffness=0.005)
GUARDED = replace(POOLED, stiffness=0.6, volume_stiffness=0.03)

FOLLOWING = replace(_WIDE, iterations=25, done=0.3, stiffness=0.0016, volume_stiffness=0.02)

PROBE = replace(POOLED, scale=2, iterations=12, done=0.5, stiffness=0.8)
SMOOTH = replace(_WIDE, scale=1, iterations=20, volume_stiffness=0.005, balanced=True)
SUPPLE_POOLED = replace(
    POOLED, scale=2, spacing=4, done=0.7, density=2, noise=1.0, volume_stiffness=0.02
)
SUPPLE = Stage(1, spacing=3, iterations=12, noise=1.0)

_SIGNS = {"binet": 0, "oriented": 1, "reversed": -1, "linear": 1}


def adapted(stage: Stage, agreement: Agreement | None) -> Comparison:
    """How to compare further evidence in a stage that was chosen for the leading one.

    It has a sign of its own. Without one, it is pooled wherever the leader is blurred.
    """
    agreement = agreement or Agreement(1.0, 1.0)
    sign = agreement.sign(SOME_SIGN if agreement.unsigned < SHARED_DETAIL else ONE_CONTRAST)
    pooled = stage.pooled or (stage.scale > 1 and not sign and not stage.resumes)
    return replace(
        stage,
        pooled=pooled,
        density=min(stage.density, 1 if pooled and stage.scale > 2 else 4),
        linear=sign * (POOLED_LINEAR if pooled else 1),
        binet=stage.binet if sign and stage.binet else 1.0,
        traceless=stage.traceless or not sign,
        volume_stiffness=0.0,
    )


def _unless_worse(before: AnyFit, after: AnyFit) -> AnyFit:
    """Coarse stages can follow a bias field or a cut in the view, which the finest edges show.

    Only in one contrast can those tell: across two, a stage may lower them and still help.
    """
    found = before.agreement
    telling = found.unsigned > ONE_SUBJECT and found.sign(SEARCH_SIGN)
    return before if telling and after.agreement.unsigned < KEPT * found.unsigned else after


class Plan:
    """The stages, each chosen once the one before it has been shot.

    With `cut_out`, an image's blank hides a part of the other, as a stripped brain's does a skull.
    `coarse_sign` is the sign that the start saw, which serves while the finest edges show none.
    Directions that are `signless`, as fibres are, leave no contrast to tell. Where labels or shapes
    have `guided` the map, there is further to go, and the stages take more iterations. `sweeps`
    is as in `signed.stages`.
    """

    def __init__(
        self,
        ndim: int,
        size: float,
        settings: Settings,
        *,
        cut_out: bool = False,
        coarse_sign: int = 0,
        signless: bool = False,
        guided: bool = False,
        sweeps: bool = True,
    ) -> None:
        self.signless, self.guided, self.sweeps = signless, guided, sweeps
        self.ndim, self.coarse_sign = ndim, coarse_sign
        self.size, self.settings, self.cut_out = size, settings, cut_out
        self.fast, self.auto = settings.quality == "fast", settings.kernel == "auto"
        self.sign = _SIGNS.get(settings.kernel, 0)
        self.found = Agreement(0.0, 0.0)

    @property
    def choices(self) -> dict[str, object]:
        if self.signless:
            return {}
        derived = next(name for name, sign in _SIGNS.items() if sign == self.sign)
        return {
            "kernel": derived if self.auto else self.settings.kernel,
            "signed_agreement": round(self.found.signed, 3),
            "unsigned_agreement": round(self.found.unsigned, 3),
        }

    def may_search(self, found: Agreement) -> bool:
        """Whether the start's agreement is that of one subject in one contrast.

        Otherwise what stays unmatched has mostly no counterpart, however far one looks.
        """
        return self.size >= SMALL and found.unsigned > ONE_SUBJECT and found.sign(SEARCH_SIGN) != 0

    def search_sign(self, found: Agreement) -> int:
        """For the local search, which comes before any stage."""
        return found.sign(SEARCH_SIGN) if self.auto else self.sign

    def following(self, cell: float) -> Stage:
        """The geodesic that follows the matches of a local search on cells of this side."""
        return self._fitted(replace(FOLLOWING, scale=cell, spacing=2 * cell), 0)

    def approach(self, fit: AnyFit) -> AnyFit:
        """Pooled edges reach far and mislead little. They start at a fiftieth of the size."""
        if self.signless:
            return fit
        coarsest = max(round(math.log2(self.size / 50)), 2) if self.size >= SMALL else 1
        if coarsest > 2:  # the widest stages have the least to go by, and need any sign there is
            self._judge(fit)
        for power in range(coarsest, 1, -1):
            guarded = power > 2 or 0 < self.found.unsigned < SHARED_DETAIL
            stage = replace(GUARDED if guarded else POOLED, scale=2**power, spacing=2 * 2**power)
            fit = _unless_worse(fit, fit.after(self._fitted(stage, self.sign)))
            self._judge(fit)
        return fit

    def finish(self, fit: AnyFit, *, near: bool = False) -> AnyFit:
        """The remaining stages. A fit that is `near` needs none of the coarse ones."""
        if self.signless:
            for stage in signless_stages(self.size, self.settings):
                fit = fit.after(weighed_by(stage, fit.agreement_at(stage)))
            return fit
        self._judge(fit)
        if self.found.unsigned < SHARED_DETAIL:
            last = replace(GUARDED, scale=2, spacing=4, steps=1, done=1.0)
            return self._shot(fit, [] if self.fast else [last], self.sign)
        with_sign = self._one_contrast(near)
        if self.sign:
            blurred = sum(stage.scale > 2 for stage in with_sign)
            fit = _unless_worse(fit, self._shot(fit, with_sign[:blurred], self.sign))
            return self._shot(fit, with_sign[blurred:], self.sign)
        probed = fit.after(self._fitted(PROBE, 0))
        sign, self.found = self.found.sign(PERHAPS_ONE), probed.agreement
        unsigned = [] if self.fast else self._two_contrasts()
        without = self._shot(probed, unsigned[:-1], 0)
        if self.auto and sign and len(unsigned) > 1 and len(with_sign) > 1:
            # Between two anatomies the choice is close, so both are tried but for their last stage.
            tried = self._shot(fit, with_sign[:-1], sign)
            if tried.agreement.unsigned > SIGN_MARGIN * without.agreement.unsigned:
                self.sign, self.found = sign, tried.agreement
                return self._shot(tried, with_sign[-1:], sign)
        return self._shot(without, unsigned[-1:], 0)

    def _judge(self, fit: Fit) -> None:
        self.found = found = fit.agreement
        if self.auto and found.unsigned < SHARED_DETAIL:
            self.sign = found.sign(SOME_SIGN) or self.coarse_sign
        elif self.auto:
            self.sign = found.sign(ONE_CONTRAST)

    def _one_contrast(self, near: bool) -> list[Stage]:
        # More blur would also mix a skull into the brain's edges, in the one image that has it.
        coarsest = 1 if self.size < SMALL else 2 if near or self.cut_out else math.inf
        if self.fast:
            return [signed.quickest(self.ndim, self.found.unsigned)]
        found = self.found.unsigned
        stages = signed.stages(self.ndim, self.size, found, slid=near, sweeps=self.sweeps)
        return [stage for stage in stages if stage.scale <= coarsest]

    def _two_contrasts(self) -> list[Stage]:
        """Edges in two contrasts do not lie at quite the same place, and a supple map chases that.

        It pays only between two anatomies, which agree less after a smooth map than one does.
        """
        same = float(np.interp(self.found.unsigned, SAME_ANATOMY, (0, 1)))
        spacing = SUPPLE.spacing * (SMOOTH.spacing / SUPPLE.spacing) ** same
        last = replace(SUPPLE, stiffness=signed.LEAST_CAUTION[self.ndim] * SUPPLE.stiffness)
        stages = [SUPPLE_POOLED, last] if same < 0.5 else [SMOOTH]
        if same < 0.5 and self.ndim == 3 and self.size >= SMALL:  # as in `signed.stages`
            stages = [replace(SUPPLE_POOLED, steps=1), replace(last, steps=1, iterations=20)]
        return [replace(stage, spacing=max(spacing, 2 * stage.scale)) for stage in stages]

    def _shot(self, fit: AnyFit, stages: Iterable[Stage], sign: int) -> AnyFit:
        particles = 2 if self.settings.quality == "best" else 1
        for stage in stages:
            fit = fit.after(self._fitted(replace(stage, density=particles * stage.density), sign))
        return fit

    def _fitted(self, stage: Stage, sign: int) -> Stage:
        """`stage` for edges of this `sign`, and with the user's settings."""
        linear = POOLED_LINEAR if stage.pooled else stage.linear
        if self.settings.kernel == "linear":
            linear, stage = linear + stage.binet, replace(stage, binet=0.0)
        effort = {"fast": 0.45, "default": 1, "best": 2.5}[self.settings.quality]
        if self.guided:
            effort *= GUIDED_COARSE if stage.scale > 1 else GUIDED_FINEST
        return replace(
            stage,
            linear=sign * linear,
            iterations=round(effort * stage.iterations),
            stiffness=self.settings.smoothness * stage.stiffness,
        )
