import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import special_ortho_group

from benchmarks.shapes import sphere
from tests.support.shapes import outline, scattered
from varimg import InputError, Varifold, VarimgWarning
from varimg.extract.angular import AngularKernel, Channels
from varimg.extract.pooling import pooled

GAMMAS = {
    "linear": lambda c: c,
    "binet": lambda c: c**2,
    "unoriented": lambda c: np.exp(-2 * (1 - c**2) / 0.8**2),
    "oriented": lambda c: np.exp(-2 * (1 - c) / 0.8**2),
}
SQUARE = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]], float)


@pytest.mark.parametrize("kernel", GAMMAS)
@pytest.mark.parametrize("ndim", [2, 3])
def test_distance_is_the_papers_double_sum(kernel, ndim):
    def product(a, b):
        squares = np.sum((a.positions[:, None] - b.positions) ** 2, axis=2)
        terms = np.exp(-squares / 0.9**2) * GAMMAS[kernel](a.directions @ b.directions.T)
        return a.weights @ terms @ b.weights

    a, b = scattered(ndim), scattered(ndim, seed=1, count=11)
    found = a.distance(b, data_width=0.9, kernel=kernel, angular_width=0.8)
    assert found**2 == pytest.approx(product(a, a) - 2 * product(a, b) + product(b, b), rel=1e-12)


@pytest.mark.parametrize("kernel", GAMMAS)
@given(seed=st.integers(0, 999), ndim=st.sampled_from([2, 3]))
def test_distance_ignores_rigid_motion_and_order(kernel, seed, ndim):
    rng = np.random.default_rng(seed)
    turn, shift = special_ortho_group.rvs(ndim, random_state=rng), 100 * rng.normal(size=ndim)

    def shuffled(v):
        k = rng.permutation(len(v))
        return Varifold(v.positions[k] @ turn + shift, v.directions[k] @ turn, v.weights[k])

    a, b = scattered(ndim, seed=seed), scattered(ndim, seed=seed + 1, count=9)
    after = shuffled(a).distance(shuffled(b), data_width=1, kernel=kernel)
    assert after == pytest.approx(a.distance(b, data_width=1, kernel=kernel), rel=1e-11)


@pytest.mark.parametrize("kernel", GAMMAS)
@pytest.mark.parametrize("ndim", [2, 3])
def test_channels_multiply_to_the_angular_kernel(kernel, ndim):
    d = scattered(ndim, count=40).directions
    f = Channels(AngularKernel(kernel, 0.8), ndim, 1e-3).of(d)
    assert np.abs(f @ f.T - GAMMAS[kernel](d @ d.T)).max() < 1e-3


def test_absent_directions_make_no_particles():
    found = Varifold([[0, 0], [5, 5]], [[[2, 0], [np.nan] * 2], [[0, 0], [0, 3]]], [[1, 2], [3, 4]])
    assert found.positions.tolist() == [[0, 0], [5, 5]]
    assert found.directions.tolist() == [[1, 0], [0, 1]]
    assert found.weights.tolist() == [1, 4]


def test_curves_weigh_their_length_and_are_not_joined():
    found = Varifold.from_curves([[[0, 0], [3, 4], [3, 6]], [[9, 9]], [[7, 7], [8, 7]]])
    assert found.weights.tolist() == [5, 2, 1]
    assert found.positions.tolist() == [[1.5, 2], [3, 5], [7.5, 7]]


def test_a_mesh_weighs_its_area_and_points_along_its_normals():
    found = Varifold.from_mesh(*sphere(2000))
    assert found.weights.sum() == pytest.approx(4 * np.pi, rel=0.005)
    assert np.abs(np.vecdot(found.positions, found.directions)).min() > 0.99


def test_image_gradients_are_in_world_axes_and_ignore_contrast():
    affine = np.array([[0, 2.0, 5], [-0.5, 0.3, 1], [0, 0, 1]])
    world = np.indices((6, 7)).reshape(2, -1).T @ affine[:2, :2].T + affine[:2, 2]
    ramp = (world @ [3, 4]).reshape(6, 7)
    found = Varifold.from_image(ramp, affine)
    np.testing.assert_allclose(found.positions, world)
    np.testing.assert_allclose(found.directions, np.tile([0.6, 0.8], (42, 1)))
    assert found.distance(Varifold.from_image(9 - 2 * ramp, affine), data_width=2) < 1e-5


def test_soft_weights_favour_edges_over_noise():
    image = np.random.default_rng(0).normal(0, 0.01, (20, 20)) + (np.arange(20) >= 10)
    soft = Varifold.from_image(image, soft=True)
    on_edge = np.abs(soft.positions[:, 1] - 9.5) < 1
    assert soft.weights[on_edge].min() > 0.99 > 0.4 > soft.weights[~on_edge].mean()


def test_pooling_keeps_the_varifold_as_a_wide_kernel_sees_it():
    fine, other = (Varifold.from_curves([outline(2000, bend)]) for bend in (0, 0.1))
    few = pooled(fine, 0.1, even=True)
    assert len(few) < 200
    assert few.distance(fine, data_width=0.4) < 0.05 * other.distance(fine, data_width=0.4)


@pytest.mark.parametrize(
    ("cells", "what"),
    [([[0, 1, 2], [0, 2, 2]], "degenerate faces"), ([[0, 1], [3, 3]], "zero-length segments")],
)
def test_cells_without_extent_are_dropped_with_a_warning(cells, what):
    with pytest.warns(VarimgWarning, match=f"{what} were left out .1 of 2"):
        assert len(Varifold.from_mesh(SQUARE, cells)) == 1


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Varifold([], []), "is empty"),
        (lambda: Varifold([[0, 0]], [[0, 0]]), "is empty"),
        (lambda: Varifold([[0, np.nan]], [[1, 0]]), "NaN or infinite coordinates"),
        (lambda: Varifold([[0, 0]], [[1, 0, 0]]), "must be"),
        (lambda: Varifold([[0, 0]], [[1, 0]], [-1]), "weight below 0"),
        (lambda: Varifold.from_curves([]), "is empty"),
        (lambda: Varifold.from_curves(outline(5)), r"pass \[curve\]"),
        (lambda: Varifold.from_mesh(SQUARE, [[0, 1, 1]]), "nothing but degenerate faces"),
        (lambda: Varifold.from_mesh(SQUARE, [[0, 1, -1]]), "name no vertex"),
        (lambda: Varifold.from_mesh(SQUARE * [1, np.nan, 1], [[0, 1]]), "first at vertex 0"),
        (lambda: Varifold.from_image(np.ones((4, 4))), "same value everywhere"),
        (lambda: scattered(2).distance(scattered(3), data_width=1), "2D but"),
    ],
)
def test_unusable_input_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
