import numpy as np
from scipy.optimize import rosen, rosen_der

from varimg.shooting.lbfgs import minimise


def test_finds_the_bottom_of_rosenbrocks_valley_at_about_one_call_a_step():
    found = minimise(lambda x: (rosen(x), rosen_der(x)), np.zeros(8), iterations=150)
    np.testing.assert_allclose(found.x, 1, atol=1e-5)
    assert np.all(np.diff(found.energies) <= 0)
    assert found.evaluations < 1.4 * len(found.energies)


def test_backs_off_from_where_the_energy_is_not_finite():
    def objective(x):
        return (np.sum((x - 1) ** 2) if abs(x).max() < 2 else np.nan), 2 * (x - 1)

    found = minimise(objective, np.zeros(3), iterations=10, first_step=lambda gradient: 1e4)
    np.testing.assert_allclose(found.x, 1, atol=1e-6)


def test_stops_once_steps_gain_little():
    scales = np.geomspace(1, 1e3, 50)

    def objective(x):
        return scales @ (x - 1) ** 2, 2 * scales * (x - 1)

    found = minimise(objective, np.zeros(50), iterations=500, tolerance=1e-3)
    assert len(found.energies) < 50
    assert found.energies[-1] < 0.01 * found.energies[0]


def test_stays_at_a_minimum():
    found = minimise(lambda x: (x @ x, 2 * x), np.zeros(3), iterations=10)
    assert found.energies == (0,) and not found.x.any()
