import numpy as np
import pytest

from tests.support.shapes import differences, relative
from varimg import threads
from varimg.kernels import pairs


def particles(count, ndim, seed=0):
    rng = np.random.default_rng(seed)
    return tuple(rng.normal(size=(count, *[ndim] * rank)) for rank in (1, 1, 2))


@pytest.mark.parametrize(("dtype", "lowest", "tolerance"), [("f4", 39, 1e-5), ("f8", 190, 1e-13)])
def test_the_gaussian_is_accurate_down_to_where_it_is_cut_off(dtype, lowest, tolerance):
    points = np.sqrt([[s, 0] for s in [*np.linspace(0, lowest, 1001), 1e4, 1e30, np.nan]])
    source = np.zeros((1, 2), dtype), np.ones((1, 2), dtype), np.zeros((1, 2, 2), dtype)
    found = pairs.velocity(points.astype(dtype), source, 1.0)[:, 0]
    assert found.dtype == dtype
    np.testing.assert_allclose(found, np.exp(-(points[:, 0] ** 2)), rtol=tolerance)


@pytest.mark.parametrize("ndim", [2, 3])
def test_gradient_and_curvature_are_derivatives_of_the_energy(ndim):
    at, change = particles(5, ndim), particles(5, ndim, 1)

    def energy(x, p, m):
        _, v, dv = pairs.gradient((x, p, m), 1.3)
        return 0.5 * (np.sum(p * v) + np.sum(m * dv))

    def along(step):
        return pairs.gradient(tuple(a + step * c for a, c in zip(at, change, strict=True)), 1.3)

    for k in range(3):
        expected = differences(lambda a, k=k: energy(*at[:k], a, *at[k + 1 :]), at[k], 1e-5)
        assert relative(along(0)[k], expected) < 1e-8
        rate = (along(1e-5)[k] - along(-1e-5)[k]) / 2e-5
        assert relative(pairs.curvature(at, change, 1.3)[k], rate) < 1e-8


def test_float32_agrees_with_float64_and_threads_change_nothing():
    wide = particles(701, 3)
    narrow = tuple(a.astype(np.float32) for a in wide)
    with threads.limit(1):
        alone = pairs.curvature(narrow, narrow, 0.8)
    with threads.limit(3):
        shared = pairs.curvature(narrow, narrow, 0.8)
    for one, many, reference in zip(alone, shared, pairs.curvature(wide, wide, 0.8), strict=True):
        assert np.array_equal(one, many)
        assert relative(one, reference) < 1e-5
