"""The detail of a grey image."""

from varimg.align.evidence.images.pyramid import Pyramid
from varimg.align.start.detail import Detail, Directions
from varimg.extract.edges import Gradients, lengths_of, median_and_mean
from varimg.grid import Array
from varimg.kernels import selection
from varimg.kernels.edges import detail_channels
from varimg.kernels.means import centred, means, resampled

NEIGHBOURHOOD = 1 / 25  # of the longest side: edges are measured against those this near
RIM = 0.3  # what the border of a blank counts. It may be the instrument's, and it fits anything.
BORDER = 1.3  # times the scale, or half the outline's if that is more: how far that border reaches


def edge_detail(side: Pyramid) -> Detail:
    """Each gradient counts against those around it, so a faint vessel weighs as a bright rim."""
    n = side.volume.ndim

    def directions(scale: float) -> Directions:
        there = side.on(selection.module())
        volume = there.reduced(scale)
        field = Gradients.of(volume, border=0).field()
        lengths = lengths_of(field)
        found = median_and_mean(lengths.ravel()[:: lengths.size // 20_011 + 1])
        floor = max(0.5 * found[0], 0.1 * found[1]) if found else 1.0
        width = NEIGHBOURHOOD * float((volume.spacing * lengths.shape)[:n].max())
        levels = _widely_blurred(lengths, (width / volume.spacing[:n]).tolist())
        levels += floor
        weights = there.blank.nearness(volume, BORDER * max(scale, side.outline.scale / 2))
        weights *= RIM - 1
        weights += 1
        rows = detail_channels(field, levels, weights, n)
        return Directions(rows[:-1], rows[-1], volume.affine)

    return Detail(directions, side.volume.corners(), side.volume.voxel, n)


def _widely_blurred(values: Array, widths: list[float]) -> Array:
    """By way of a coarse grid, which a wide Gaussian needs few taps to reach and to leave."""
    down, up = [], []
    for length, width in zip(values.shape, widths, strict=False):
        start, step, count = centred(length, max(0.6 * width, 1))
        down.append(means(start, step, count, length, (1 - 0.4**2) ** 0.5 * width))
        up.append(means(-start / step, 1 / step, length, count, 0.4 * width / step))
    return resampled(resampled(values, down), up)
