"""Score a match of two images, or two sets of fibres, on a coarse lattice over their overlap.

A supple map can fit the outline of anything to anything, and some of the edges within. So the map
is stiffened before it is judged, and the outline counts for little.
"""

import numpy as np

from varimg import threads
from varimg.extract.volume import Volume
from varimg.grid import Array, Grid, apply_affine
from varimg.kernels import separable
from varimg.kernels.resample import linear
from varimg.maps.base import AffineMap, Map
from varimg.maps.field import fit_affine
from varimg.report.quality import Quality
from varimg.report.sides import Side, in_space, nodes
from varimg.shooting.transport import jacobians_of

LEAST_SCORE = 0.08
CELLS = {2: 96, 3: 44}  # across the overlap
STIFFENING = 1 / 8  # of the lattice's length: the Gaussian that smooths the map
RIM, RIM_WEIGHT = 1 / 12, 0.004  # the Gaussian that finds the rim, and what the rim counts
NOISE = 1.5  # times the median gradient, an edge counts half
SHIFT = 4  # cells, by which chance is measured

Part = tuple[slice, ...]


def judge_images(fixed: Side, moving: Side, whole: Map, affine: AffineMap) -> Quality:
    threads.each(lambda side: side.outline, (fixed, moving))
    zoom = abs(np.linalg.det(affine.matrix)) ** (1 / affine.ndim)
    whole, grid = in_space(whole), _lattice(fixed, moving, in_space(affine), zoom)
    points = nodes(grid)
    inside = fixed.outline.contains(points)
    moved = whole.forward(points)
    shared = inside & moving.outline.contains(moved)
    if not shared.any():
        return Quality(0.0, 0.0, LEAST_SCORE, overlap=0.0)
    moved = _stiffened(points, moved, inside, grid.shape)

    cell = float(grid.spacing[0])
    (ours, known), (theirs, seen) = threads.each(
        lambda job: _edges(_blurred_at(*job).reshape(grid.shape), inside.reshape(grid.shape)),
        ((fixed.volume, points, cell), (moving.volume, moved, cell * zoom)),
    )
    weights = np.where(_core(shared.reshape(grid.shape)), 1, RIM_WEIGHT).astype(np.float32)
    weights = weights * (known & inside.reshape(grid.shape))
    spanned = max(sum(length > 1 for length in grid.shape), 2)  # a slice's edges lie within it
    pairs = [_Pair(ours, theirs, spanned)]
    if fixed.peaks is not None:
        fibres = (
            fixed.peak_at(points) / fixed.strong_peak,
            moving.turned_peak_at(moved, grid) / moving.strong_peak,
        )
        ours, theirs = (_soft(2 * peaks.T.reshape(3, *grid.shape)) for peaks in fibres)
        pairs.append(_Pair(ours, theirs, 3))
    agreement, chance = _agreement_and_chance(pairs, weights, seen)

    n, spans = affine.ndim, len(fixed.long_axes)
    some = points[shared][:: int(shared.sum()) // 1009 + 1]
    larger = max(fixed.bulk, moving.bulk / zoom**spans)
    overlap = (shared & seen.ravel()).sum() * cell**spans / larger
    strain = _strain(jacobians_of(whole.forward, some, cell / 2)[:, :n, :n])
    return Quality(agreement, chance, LEAST_SCORE, min(float(overlap), 1), strain)


def _lattice(fixed: Side, moving: Side, affine: Map, zoom: float) -> Grid:
    """Over the box that both foregrounds share, and no finer than either image."""
    low, high = fixed.box(fixed.outline.points)
    their_low, their_high = fixed.box(affine.backward(moving.outline.points))
    low = np.maximum(low, their_low)
    high = np.maximum(np.minimum(high, their_high), low)
    volume = fixed.volume
    sides = ((high - low + 1) * volume.spacing)[fixed.long_axes]
    cell = np.prod(sides) ** (1 / len(sides)) / CELLS[len(sides)]
    return fixed.lattice(low, high, max(cell, fixed.voxel, moving.voxel / zoom))


def _stiffened(points: Array, moved: Array, inside: Array, shape: tuple[int, ...]) -> Array:
    """`moved`, with all that is not affine in it smoothed over the foreground."""
    some = np.flatnonzero(inside)[:: int(inside.sum()) // 4001 + 1]
    trend = fit_affine(points[some].astype(float), (moved - points)[some]).forward(points)
    rest = np.column_stack([moved - trend, np.ones_like(inside)]) * inside[:, None]
    rest = separable.blur(rest.reshape(*shape, 4), STIFFENING * max(shape)).reshape(-1, 4)
    return trend + rest[:, :3] / (rest[:, 3:] + 1e-3)


def _blurred_at(volume: Volume, points: Array, cell: float) -> Array:
    volume = volume.reduced(cell / 1.5, 0.4 * cell)
    indices = apply_affine(np.linalg.inv(volume.affine).astype(np.float32), points).T[::-1]
    values = linear(volume.values[None], indices, outside=np.nan)[0]
    if volume.known is None:
        return values
    known = linear(volume.known[None], indices)[0]
    return values / np.where(known > 0.6, known, np.nan)


def _edges(values: Array, inside: Array) -> tuple[Array, Array]:
    """Soft unit gradients (3, *shape), and where the values are known."""
    gradient, known = np.zeros((3, *values.shape), np.float32), np.isfinite(values)
    for axis in range(3):
        steps = np.diff(values, axis=axis).swapaxes(0, axis)
        steps[np.isnan(steps)] = 0
        along = gradient[axis].swapaxes(0, axis)
        along[1:] += steps
        along[:-1] += steps
    lengths = np.sqrt(_dot(gradient, gradient)[inside & known])
    typical = max(np.median(lengths), 0.2 * lengths.mean()) if lengths.size else 0
    # The grey values run from −1 to 1, and a flat image must not have its rounding amplified.
    return _soft(gradient / np.float32(NOISE * max(typical, 1e-4))), known


def _core(inside: Array) -> Array:
    """Away from the outline of `inside`, whose holes are filled. A slab's faces are no outline."""
    filled, size = np.ones_like(inside), max(inside.shape)
    for axis in range(3):
        backwards = np.logical_or.accumulate(np.flip(inside, axis), axis)
        filled &= np.logical_or.accumulate(inside, axis) & np.flip(backwards, axis)
    thin = tuple(axis for axis, length in enumerate(inside.shape) if length <= size / 4)
    return separable.blur(np.asarray(filled.any(thin, keepdims=True)), RIM * size) > 0.88


class _Pair:
    """Two fields of lines a and b (3, *shape), which can point in `n` directions."""

    def __init__(self, a: Array, b: Array, n: int) -> None:
        self.a, self.b, self.n = a, b, n
        self.aa, self.bb = _dot(a, a), _dot(b, b)

    def products(self, w: Array, here: Part, there: Part) -> tuple[float, float, float]:
        """⟨A, B⟩, ⟨A, A⟩ and ⟨B, B⟩ for the traceless parts of a aᵀ `here` and b bᵀ `there`."""
        ab, aa, bb = _dot(self.a[:, *here], self.b[:, *there]), self.aa[here], self.bb[there]
        mixed = (np.vdot(w * ab, ab) - np.vdot(w * aa, bb) / self.n) / (1 - 1 / self.n)
        return float(mixed), float(np.vdot(w * aa, aa)), float(np.vdot(w * bb, bb))


def _agreement_and_chance(pairs: list[_Pair], weights: Array, seen: Array) -> tuple[float, float]:
    """The correlation, 1 for parallel lines and 0 for random ones; and its mean under shifts."""

    def correlation(here: Part, there: Part) -> float:
        w = weights[here] * seen[there]
        mixed, ours, theirs = np.sum([pair.products(w, here, there) for pair in pairs], axis=0)
        return float(mixed / (np.sqrt(ours * theirs) + 1e-9))

    shifts: list[tuple[Part, Part]] = [((), ())]
    for axis in np.flatnonzero(np.array(weights.shape) > 2 * SHIFT):
        before = (slice(None),) * axis
        first, last = (*before, slice(-SHIFT)), (*before, slice(SHIFT, None))
        shifts += [(first, last), (last, first)]
    own, *shifted = threads.each(lambda shift: correlation(*shift), shifts)
    return own, max(float(np.mean(shifted)), 0.0) if shifted else 0.0


def _strain(jacobians: Array) -> float:
    """The root mean square of the log stretches, less their mean: a mere zoom costs nothing."""
    squares = np.linalg.eigvalsh(np.nan_to_num(jacobians.swapaxes(1, 2) @ jacobians))
    return float(np.log(squares.clip(1e-6 * squares.mean() + 1e-30)).std() / 2)


def _dot(a: Array, b: Array) -> Array:
    return np.einsum("c...,c...", a, b)


def _soft(vectors: Array) -> Array:
    return vectors / np.sqrt(_dot(vectors, vectors) + 1)
