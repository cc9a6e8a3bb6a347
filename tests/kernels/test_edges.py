"""The kernels between grey values and channels, against SciPy or their definitions."""

import numpy as np
import pytest
from scipy import ndimage

from varimg.align.start.detail import channels_of
from varimg.extract.edges import EdgeField, Gradients, Outline
from varimg.extract.volume import Volume
from varimg.kernels import edges, separable
from varimg.kernels.lattice import Lattice, gather, spread
from varimg.kernels.means import centred, means


def random(*shape):
    return np.random.default_rng(sum(shape)).normal(size=shape).astype(np.float32)


@pytest.fixture(params=[2, 3])
def grid(request):
    return Lattice((19, 13, 21 if request.param == 3 else 1), 1.5)


def test_gradients_are_differences_that_are_smoothed_across(grid):
    values, n = random(*grid.shape), grid.ndim
    affine = np.eye(4)
    affine[:n, :n] += 0.2 * random(n, n)
    field = Gradients.of(Volume(values, None, affine, n, "noise")).field()
    slopes = np.zeros((*grid.shape, 3))
    for axis in range(n):
        slope = np.gradient(values, axis=axis)
        for other in {*range(n)} - {axis}:
            slope = ndimage.correlate1d(slope, np.array([1, 4, 1]) / 6, other, mode="nearest")
        slopes[..., axis] = slope
    border = [(1, 1)] * n + [(0, 0)] * (3 - n)
    wanted = np.pad(slopes @ np.linalg.inv(affine[:3, :3]), [*border, (0, 0)], "edge")
    np.testing.assert_allclose(field[..., :3], wanted, atol=1e-5)
    np.testing.assert_array_equal(field[..., 3], np.pad(np.ones(grid.shape), border))


@pytest.mark.parametrize("shape", [(700, 600, 1), (62, 94, 80)])
def test_a_few_rows_give_the_median_of_the_whole_foreground(shape):
    # The edges get stronger along y, so rows from a few planes would miss the median.
    values = random(*shape) * np.linspace(0.1, 1, shape[1], dtype=np.float32)[:, None]
    volume = Volume(values, None, np.eye(4), 3 - shape.count(1), "noise")
    inside = np.indices(shape)[1] > shape[1] // 3
    field = EdgeField.of(volume, Outline(inside, np.eye(4), 1), 2.0, np.eye(4)).values
    lengths = np.linalg.norm(field[(slice(1, -1),) * volume.ndim][..., :3], axis=-1)
    assert np.median(lengths[inside]) == pytest.approx(0.5, rel=0.02)


@pytest.mark.parametrize("in_rows", [True, False])
def test_channels_are_spread_as_any_values_are(grid, in_rows):
    points = 1.1 * grid.nodes() + np.float32(0.3) * (np.arange(4) < grid.ndim)
    points = points if in_rows else np.random.default_rng(0).permutation(points)
    (a, weighed), mixing = random(2, len(points), 4), random(9, 8)
    xyz = a[:, :3]
    channels = np.c_[xyz, xyz**2, xyz * np.roll(xyz, -1, 1)] @ mixing * weighed[:, 3:]
    wanted = [spread(grid, points, part.copy()) for part in np.hsplit(channels, 2)]
    found = edges.spread_channels(grid, points, a, weighed, mixing)
    np.testing.assert_allclose(found, wanted, atol=2e-4)


def test_detail_channels_are_those_of_the_soft_unit_vectors(grid):
    n, field, (levels, weights) = grid.ndim, random(*grid.shape, 4), random(2, *grid.shape)
    field[..., n:3] = 0
    soft = np.moveaxis(field[..., :n], -1, 0)
    soft = soft / np.sqrt((soft**2).sum(axis=0) + levels**2)
    wanted = [*channels_of(soft) * weights * field[..., 3], field[..., 3]]
    np.testing.assert_allclose(edges.detail_channels(field, levels, weights, n), wanted, atol=1e-5)


def test_cells_are_read_and_turned_in_each_pose(grid):
    fields, points = random(grid.ndim - 1, *grid.shape, 4), 5 * random(300, 4)
    turns = random(2, *[4 * len(fields)] * 2)
    to_index = np.stack([grid.to_index, grid.to_index @ np.diag([2, 2, 2, 1])])
    for pose, found in enumerate(edges.turned_cells(fields, to_index, turns, points)):
        channels = np.hstack([gather(grid, group, (pose + 1) * points) for group in fields])
        wanted = turns[pose] @ channels.T
        np.testing.assert_allclose(found, [*wanted, (wanted**2).sum(axis=0)], 1e-4, 1e-4)


def test_a_run_from_a_face_ends_at_the_first_gap(grid):
    mask, wanted = random(*grid.shape) > -0.8, np.zeros(grid.shape, bool)
    for axis in range(grid.ndim):
        wanted |= np.logical_and.accumulate(mask, axis)
        wanted |= np.flip(np.logical_and.accumulate(np.flip(mask, axis), axis), axis)
    np.testing.assert_array_equal(edges.from_faces(mask, grid.ndim), wanted)


def test_a_mask_is_read_at_the_nearest_voxel(grid):
    mask, points = random(*grid.shape) > 0, 9 * random(500, 3) * (np.arange(3) < grid.ndim)
    indices = ((points - grid.origin) / grid.spacing).T
    found, on_grid = edges.look_up(mask, grid.to_index, points)
    assert (found == ndimage.map_coordinates(mask, indices, order=0, mode="nearest")).all()
    within = ndimage.map_coordinates(np.ones_like(mask), indices, order=0, mode="grid-constant")
    assert (on_grid == within).all()


@pytest.mark.parametrize(("step", "sigma"), [(1, 0.1), (2.3, 1.1), (0.4, 0.7), (3, 30)])
def test_means_are_whole_near_the_ends(step, sigma):
    values, (start, _, count) = random(37, 5), centred(37, step)
    matrix = separable.gaussian_matrix(start + step * np.arange(count), 37, max(sigma, 0.3))
    found = separable.along(values, 0, means(start, step, count, 37, sigma))
    np.testing.assert_allclose(found, matrix @ values / matrix.sum(1, keepdims=True), atol=1e-5)
