"""The stages for images of one contrast. Lengths are in working voxels.

Signed edges survive blurring, and are unambiguous enough for a supple map.
"""

from dataclasses import replace

import numpy as np

from varimg.align.stage import Stage

ALIKE = 0.4, 0.7  # unsigned agreement, over which two people's images become as one person's
# The better the images match already, the more of what is left is noise, and the stiffer the map.
CAUTION = 20.0
LEAST_CAUTION = {2: 15.0, 3: 1.0}  # by dimension: in a plane, far fewer edges hold each node
SWEPT = 0.55  # unsigned agreement from which stiff stages leave smooth tissue behind
SMALL = 48  # voxels across, under which a blur of 2 or more leaves too little to tell by
LARGE = 1_500_000  # voxels, from which the fine stages are thinned out

BLURRED = (
    Stage(4, spacing=10, iterations=15, done=0.3, density=4, linear=1),
    Stage(3, spacing=6, iterations=15, done=0.35, linear=1),
)
MIDDLE = Stage(2, spacing=4, iterations=12, done=0.45, linear=1)
FINEST = Stage(
    1, spacing=2, iterations=18, density=4, noise=1.2, linear=1, binet=2, traceless=False
)
QUICKEST = Stage(2, spacing=5, iterations=16, density=1, linear=1)
# Only its wide Gaussian is supple, so what the edges ask for is carried smoothly across the tissue
# that has none. A stiff map would rather stay where it was there.
SWEEP = replace(
    MIDDLE, spacing=8, iterations=30, done=0.4, noise=0.8, volume_stiffness=0.01, widths=(1, 1.8)
)
FINE_SWEEP = replace(SWEEP, scale=1, iterations=20, done=0.6, density=1)


def stages(ndim: int, size: float, agreement: float, *, slid: bool, sweeps: bool) -> list[Stage]:
    """For a workspace so many voxels across, and images with this unsigned `agreement`.

    With `sweeps`, volumes that are alike also get the wide and supple stages. Where parts have
    `slid` far, as in a deep breath, those would undo the sliding.
    """
    (coarsest, coarse), large = BLURRED, size**ndim > LARGE
    if ndim == 2:  # A picture's shades change with the light and the stain.
        middle, finest = MIDDLE, replace(FINEST, iterations=14)
    else:
        middle, finest = (MIDDLE, replace(FINEST, shade=0.15)) if slid else _shaded(agreement)
    if size >= SMALL:  # After the wider stages, these move a node by a fraction of their spacing.
        middle, finest = replace(middle, steps=1), replace(finest, steps=1)
    if large:
        coarse, finest = replace(coarse, steps=1), replace(finest, density=2, iterations=14)
    found = [_stiffened(stage, ndim, agreement) for stage in (coarsest, coarse, middle, finest)]
    if sweeps and not slid and ndim == 3 and size >= SMALL and agreement > SWEPT:
        gains = 1 / (3 * _caution(ndim, agreement)), 1
        found.insert(-2, replace(SWEEP, gains=gains))
        if large:  # Its smooth parts are many voxels wide, with only faint edges to go by.
            found.insert(-1, replace(FINE_SWEEP, gains=gains))
    return found


def quickest(ndim: int, agreement: float) -> Stage:
    """The one stage of the quality 'fast'."""
    return _stiffened(QUICKEST, ndim, agreement)


def _shaded(agreement: float) -> tuple[Stage, Stage]:
    """The middle and the finest stage. Shades help most between two people."""

    def between(unlike: float, alike: float) -> float:
        return float(np.interp(agreement, ALIKE, (unlike, alike)))

    # Within one subject a blurred shade misleads, since breathing and flow change it.
    middle = replace(MIDDLE, shade=float(np.interp(agreement, (ALIKE[0], SWEPT), (0.4, 0))))
    return middle, replace(
        FINEST,
        noise=between(1.2, 1.4),
        shade=between(0.6, 0.3),
        linear=between(1, 0.6),
        binet=between(2, 2.4),
        volume_stiffness=between(0.07, 0.035),
    )


def _caution(ndim: int, agreement: float) -> float:
    return float(np.interp(agreement, ALIKE, (LEAST_CAUTION[ndim], CAUTION)))


def _stiffened(stage: Stage, ndim: int, agreement: float) -> Stage:
    return replace(stage, stiffness=_caution(ndim, agreement) * stage.stiffness)
