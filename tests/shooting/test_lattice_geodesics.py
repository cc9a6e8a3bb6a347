import numpy as np
import pytest

from tests.support.gradients import assert_gradient
from varimg.kernels.lattice import Lattice, widen
from varimg.shooting.lattice import LatticeKernel, shoot
from varimg.shooting.waves import Waves


def kernel_in(ndim):
    return LatticeKernel(
        Lattice.covering(-np.full(ndim, 12), np.full(ndim, 12), 2), (2.2, 4), (1, 2)
    )


def particles_in(ndim, strength):
    rng = np.random.default_rng(0)
    return widen(rng.uniform(-5, 5, (30, ndim))), widen(strength * rng.standard_normal((30, ndim)))


@pytest.mark.parametrize("ndim", [2, 3])
@pytest.mark.parametrize("steps", [1, 2, 5])
def test_the_adjoint_agrees_with_finite_differences(ndim, steps):
    q, p = particles_in(ndim, 3.0 ** (ndim - 1))

    def objective(momenta):
        geodesic = shoot(kernel_in(ndim), q, momenta, steps)
        miss = geodesic.end - q[::-1]
        cost = 0.5 * np.sum(miss**2, dtype=float) + 0.3 * geodesic.energy
        return cost, geodesic.pull_back(miss, 0.3)

    assert np.abs(shoot(kernel_in(ndim), q, p, steps).end - q).max() > 1
    assert_gradient(objective, p, 0.05, where=np.arange(4) < ndim)


@pytest.mark.parametrize("ndim", [2, 3])
def test_momenta_change_on_the_way_but_energy_and_their_sum_do_not(ndim):
    kernel, (q, p) = kernel_in(ndim), particles_in(ndim, 3.0 ** (ndim - 1))
    drifts = []
    for steps in (16, 64):
        geodesic = shoot(kernel, q, p, steps)
        last_q, last_p, _ = geodesic.states[-1]
        drifts.append(abs(shoot(kernel, last_q, last_p, 1).energy / geodesic.energy - 1))
    assert drifts[1] < min(0.01, drifts[0] / 2)
    assert np.abs(last_p - p).max() > 0.2 * np.abs(p).max()
    np.testing.assert_allclose(last_p.sum(axis=0), p.sum(axis=0), atol=0.01 * np.abs(p).sum())


def test_a_lone_particle_moves_at_its_momentum_times_the_kernels_peak():
    kernel = LatticeKernel(Lattice((41, 41, 1), 1.0), (4.0,), (2 * np.pi * 4.0**2,), reach=5)
    end = shoot(kernel, widen(np.zeros((1, 2))), widen(np.array([[3.0, -2]])), 10).end
    np.testing.assert_allclose(end[0, :2], [3, -2], rtol=0.01)


@pytest.mark.parametrize("ndim", [2, 3])
def test_waves_pull_back_by_their_transpose(ndim):
    waves, rng = Waves(kernel_in(ndim)), np.random.default_rng(0)
    unknowns = rng.standard_normal(waves.zeros().shape).astype(np.float32)
    momenta = waves.momenta(unknowns)
    probe = rng.standard_normal(momenta.shape).astype(np.float32)
    assert not momenta[:, ndim:].any()
    assert waves.pull_back(probe) @ unknowns == pytest.approx(np.vdot(probe, momenta), rel=1e-3)
