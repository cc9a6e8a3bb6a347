"""Whether directions are in the frame that they claim: a fibre must lead on to a fibre like it.

Flipping or swapping the axes of a gradient table does the same to every fitted direction, so all
24 mistakes can be tried on one fit.
"""

import itertools

import numpy as np

from varimg.errors import warn
from varimg.extract.peaks import lengths, unit_vectors
from varimg.grid import Array, Grid, Image

_SAMPLES = 5000
_STEPS = (-2.0, -1.0, 1.0, 2.0)  # in voxels, along the fibre
_MIN_GAIN = 0.04
_STANDARD_ERRORS = 5.0
# (the axes' order, the axis flipped). The first changes nothing, and the next three only flip.
_CHANGES = list(itertools.product(itertools.permutations(range(3)), (None, 0, 1, 2)))


def check_axes(principal: Image, frame: Array, culprit: str) -> None:
    """Warn if `culprit`, which counts along the columns of `frame`, has them flipped or swapped.

    `principal` (*shape, 3) is each voxel's main direction in world axes, as long as it is sure.
    """
    if change := _better_axes(principal.values, principal.grid, frame):
        warn(
            f"The fibres of {principal.name} would be more coherent with {change} in {culprit}. "
            "It was used as it is; check it."
        )


def is_coherent(principal: Image, frame: Array) -> bool:
    """Whether directions clearly follow their fibres: flipping any one axis makes them worse."""
    scores = _scores(principal.values, principal.grid, frame)
    return scores is not None and all(_beats(scores[0], flipped) for flipped in scores[1:4])


def _scores(principal: Array, grid: Grid, frame: Array) -> Array | None:
    """The coherence (changes, samples) under each of `_CHANGES`; None for too few voxels."""
    strength = lengths(principal)
    voxels = np.argwhere(strength > 0)
    if len(voxels) < 200:
        return None
    strong = strength[tuple(voxels.T)] >= np.percentile(strength[tuple(voxels.T)], 75)
    voxels = voxels[strong][:: max(1, strong.sum() // _SAMPLES)]
    own = unit_vectors(principal[tuple(voxels.T)])
    to_voxels = np.linalg.inv(grid.affine[:3, :3]) * grid.spacing.max()

    # Components lie along the first axis, where NumPy sums quickly, and voxels are numbered.
    units, strengths = unit_vectors(principal).reshape(-1, 3).T.copy(), strength.ravel()
    own, voxels = own.T.copy(), voxels.T.copy()[:, None]
    steps, home = np.array(_STEPS)[:, None], np.ravel_multi_index(tuple(voxels), grid.shape)

    def coherence(order: tuple[int, ...], flipped: int | None) -> Array:
        """For each sample, how well the fibres ahead and behind agree."""
        change = np.eye(3)[list(order)] * np.where(np.arange(3) == flipped, -1, 1)[:, None]
        heading = to_voxels @ frame @ change @ frame.T @ own
        ahead = np.rint(voxels + steps * heading[:, None]).astype(int)
        met = np.ravel_multi_index(tuple(ahead), grid.shape, mode="clip")
        cosines = np.abs((units.take(met, axis=1) * own[:, None]).sum(axis=0))
        score = strengths[met] * cosines * np.square(cosines * cosines)
        # A step that the border holds back meets its own voxel, which proves nothing.
        return np.where(met == home, 0, score).mean(axis=0)

    return np.array([coherence(*change) for change in _CHANGES])


def _beats(one: Array, other: Array) -> bool:
    gain = one - other
    noise = _STANDARD_ERRORS * gain.std() / np.sqrt(len(gain))
    return bool(gain.mean() > max(_MIN_GAIN * other.mean(), noise))


def _better_axes(principal: Array, grid: Grid, frame: Array) -> str | None:
    if (scores := _scores(principal, grid, frame)) is None:
        return None
    means = scores.mean(axis=1)
    best, given = scores[means.argmax()], scores[0]
    if not _beats(best, given):
        return None
    # Fibres that lie in a plane cannot tell some changes apart: name the simplest.
    rivals = [k for k, row in enumerate(scores) if not _beats(best, row) and _beats(row, given)]
    return _describe(*_CHANGES[min(rivals, key=lambda k: (_CHANGES[k][0] != (0, 1, 2), -means[k]))])


def _describe(order: tuple[int, ...], flipped: int | None) -> str:
    moved = [axis for axis in range(3) if order[axis] != axis]
    steps = []
    if len(moved) == 2:
        steps.append(f"{'xyz'[moved[0]]} and {'xyz'[moved[1]]} swapped")
    elif moved:
        steps.append(f"the axes taken in the order {', '.join('xyz'[axis] for axis in order)}")
    if flipped is not None:
        steps.append(f"{'xyz'[flipped]} flipped")
    return " and then ".join(steps)
