import numpy as np
import pytest
from scipy import ndimage

from tests.support.gradients import smooth_noise
from varimg import threads
from varimg.kernels import separable
from varimg.kernels.lattice import Lattice, gather, gather_jets, invert, spread, widen

LATTICES = [Lattice((9, 11, 10), 1.5, (1, -2, 3)), Lattice((13, 9, 1), 0.5, (4, 1, 0))]
each_lattice = pytest.mark.parametrize("lattice", LATTICES, ids=["3d", "2d"])


def inner_points(lattice, count=200, margin=0.6):
    n = lattice.ndim
    nodes = np.random.default_rng(0).uniform(
        margin, np.array(lattice.shape[:n]) - 1 - margin, (count, n)
    )
    return widen(lattice.origin[:n] + lattice.spacing * nodes)


def scipy_spline(lattice, field, points):
    nodes = (points[:, :3].astype(float) - lattice.origin).T / lattice.spacing
    options = {"order": 2, "prefilter": False, "mode": "nearest", "output": float}
    return np.stack(
        [ndimage.map_coordinates(c, nodes, **options) for c in field.T.swapaxes(1, 3)], -1
    )


@each_lattice
def test_gathered_values_and_derivatives_are_scipys_spline(lattice):
    field, points = smooth_noise(lattice.shape, 0.6), inner_points(lattice)
    jets = gather_jets(lattice, field, points)
    np.testing.assert_allclose(jets[:, 3], scipy_spline(lattice, field, points), atol=2e-5)
    np.testing.assert_allclose(gather(lattice, field, points), jets[:, 3], atol=1e-6)
    for axis, step in enumerate(1e-4 * np.eye(4)[:3]):
        ahead, behind = (scipy_spline(lattice, field, points + s) for s in (step, -step))
        np.testing.assert_allclose(jets[:, axis], (ahead - behind) / 2e-4, atol=2e-3)


@each_lattice
@pytest.mark.parametrize("reader", [gather, gather_jets])
def test_spreading_is_the_transpose_of_gathering_inside_and_outside(lattice, reader):
    field, points = smooth_noise(lattice.shape, 0.6), inner_points(lattice, margin=-3)
    read = reader(lattice, field, points)
    loads = np.random.default_rng(1).standard_normal(read.shape).astype(np.float32)
    assert np.vdot(spread(lattice, points, loads), field) == pytest.approx(
        np.vdot(loads, read), abs=2e-3
    )


@each_lattice
def test_points_in_a_row_give_what_each_gives_alone(lattice):
    field, points = smooth_noise(lattice.shape, 0.6), inner_points(lattice, 300, margin=-2)
    points[:, :2] = np.repeat(points[:6, :2], [1, 2, 7, 30, 100, 160], axis=0)
    points = points[np.lexsort(points.T[::-1])]
    loads = np.random.default_rng(1).standard_normal((300, 4, 4), np.float32)
    alone = [gather_jets(lattice, field, point[None])[0] for point in points]
    np.testing.assert_allclose(gather_jets(lattice, field, points), alone, atol=1e-5)
    added = sum(spread(lattice, p[None], j[None]) for p, j in zip(points, loads, strict=True))
    np.testing.assert_allclose(spread(lattice, points, loads), added, atol=1e-4)


def test_spreading_gives_the_same_bits_on_any_number_of_threads():
    lattice = Lattice((40, 9, 9), 1.0)
    points = inner_points(lattice, 100_000, margin=-2)
    results = []
    for count in (1, 2, 5):
        with threads.limit(count):
            results.append(spread(lattice, points, np.sin(points)).tobytes())
    assert len(set(results)) == 1


@each_lattice
def test_wild_points_stay_within_the_arrays(lattice):
    points = np.repeat(np.float32([np.nan, np.inf, -np.inf, 1e30, -1e30]), 4).reshape(-1, 4)
    np.testing.assert_allclose(gather(lattice, lattice.zeros() + 1, points), 1)
    assert spread(lattice, points[1:], np.ones_like(points[1:])).sum() == pytest.approx(16)


@each_lattice
def test_the_interpolating_spline_passes_through_the_nodes(lattice):
    field = smooth_noise(lattice.shape, 0.6)
    found = gather(lattice, separable.interpolating(field), lattice.nodes()).reshape(field.shape)
    inner = (slice(1, -1),) * lattice.ndim
    np.testing.assert_allclose(found[inner], field[inner], atol=5e-3)


@each_lattice
def test_inverting_a_stretch_gives_its_closed_form(lattice):
    stretch = np.float32([1.6, 0.5, 1.2, 1])
    shifts = (lattice.nodes() * (stretch - 1)).reshape(*lattice.shape, 4)
    sources = inner_points(lattice)
    found = invert(lattice, shifts, sources * stretch, sources * stretch)
    np.testing.assert_allclose(found, sources, atol=1e-3)


@pytest.mark.parametrize("shape", [(7, 45, 11, 4), (40, 5, 33), (6, 700, 1, 4), (9, 10, 3, 5)])
@pytest.mark.parametrize("axis", [0, 1, 2])
def test_a_band_is_its_matrix_on_every_layout(shape, axis):
    rng = np.random.default_rng(0)
    volume = rng.standard_normal(shape).astype(np.float32)
    at = np.linspace(0, shape[axis] - 1, shape[axis] // 2 + 1)
    matrix = separable.gaussian_matrix(at, shape[axis], 1.3)
    wanted = np.moveaxis(np.tensordot(matrix, volume, (1, axis)), 0, axis)
    band = separable.Band.of(matrix)
    once = separable.along(volume, axis, band)
    np.testing.assert_allclose(once, wanted, atol=1e-5)
    np.testing.assert_allclose(separable.along(volume, axis, band, once), 2 * wanted, atol=2e-5)


@pytest.mark.parametrize("shape", [(50, 41, 37, 4), (301, 297, 1, 4), (70, 71, 72)])
def test_bands_on_all_axes_of_a_large_volume_are_scipys_blur(shape):
    volume = np.random.default_rng(0).standard_normal(shape, np.float32)
    bands = [separable.gaussian(length, 1.0) for length in shape[:3] if length > 1]
    axes = range(len(bands))
    wanted = ndimage.gaussian_filter(volume, 1.0, mode="constant", truncate=3, axes=axes)
    once = separable.apply(volume, bands)
    np.testing.assert_allclose(once, wanted, atol=1e-5)
    np.testing.assert_allclose(separable.apply(volume, bands, once), 2 * wanted, atol=2e-5)


@pytest.mark.parametrize("shape", [(9, 10, 11), (9, 1, 11), (1, 10, 11), (9, 10, 1)])
def test_blurring_is_scipys_and_leaves_flat_axes(shape):
    volume = np.random.default_rng(0).standard_normal(shape)
    sigmas = [1.0 * (length > 1) for length in shape]
    wanted = ndimage.gaussian_filter(volume, sigmas, mode="constant", truncate=3)
    np.testing.assert_allclose(separable.blur(volume, 1.0), wanted, atol=1e-5)
