"""Tell a frame that is the instrument's, or a mask's, from the outline of the subject."""

import numpy as np

from varimg.align.evidence.images.pyramid import ImagePair
from varimg.align.start.search import ALIKE, Candidate
from varimg.grid import Array
from varimg.kernels import selection

# Shares of one image's foreground that the other's blank hides. Two stripped brains have 0.001.
SHIFTED, CUT_OUT = 0.005, 0.05
SURE = 28.0  # z. A stripped brain has 31 to 38 against another's head, two abdomens 20 to 24.
SIDES = "fixed", "moving"


def framed_sides(pair: ImagePair, start: Candidate) -> tuple[str, ...]:
    """The sides whose blank hides what the other shows, so that its border is no true edge."""

    def hidden(matrix: Array) -> Array:
        """How much of the other's foreground, within each side's grid, lies on its blank."""
        by_fixed = pair.fixed.blank.share_of(moving, np.linalg.inv(matrix))
        return np.array([by_fixed, pair.moving.blank.share_of(fixed, matrix)])

    if not start.stands_out:
        return ()
    fixed, moving = selection.each(lambda side: side.core(), (pair.fixed, pair.moving))
    shares = hidden(start.matrix)
    if shares.min() > SHIFTED and hidden(pair.space.stated).max() < shares.min() / 4:
        return SIDES  # The frame has stayed where it was, while the subject moved.
    if start.cosine < ALIKE and start.z < SURE:
        return ()  # It may be the outline of a larger or a smaller body.
    return tuple(side for side, share in zip(SIDES, shares, strict=True) if share > CUT_OUT)
