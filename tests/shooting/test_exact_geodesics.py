import numpy as np
import pytest
from scipy.integrate import solve_ivp

import varimg
from benchmarks.shapes import sphere
from tests.support.shapes import CASES, differences, momenta, outline, relative, scattered
from varimg.extract.shapes import segments_of
from varimg.extract.varifold import moved
from varimg.shooting.hamiltonian import Hamiltonian, energy

WIDTHS = (1.5, 0.7)


def papers_energy(x, u, p1, p2):
    """½ ‖v‖² for tangents, term by term as the paper has it."""
    z, total = x[None] - x[:, None], 0
    zi, zk = np.einsum("ika,ia->ik", z, u), np.einsum("ika,ka->ik", z, u)
    for width in WIDTHS:
        h = np.exp(-np.sum(z**2, axis=2) / width**2)
        h1, h2 = -h / width**2, h / width**4
        turning = (4 * h2 * zi * zk + 2 * h1 * (u @ u.T)) * (p2 @ p2.T)
        total += np.sum(h * (p1 @ p1.T) + 4 * h1 * zk * (p1 @ p2.T) - turning)
    return total / 2


@pytest.mark.parametrize("action", ["normalized", "pushforward"])
def test_geodesics_follow_the_papers_own_equations(action):
    source = scattered(2, "tangent", action, count=3)
    p1, p2 = momenta(source)
    u = source.directions * (source.weights[:, None] if action == "pushforward" else 1)
    if action == "normalized":
        p2 -= np.vecdot(p2, u)[:, None] * u

    def hamiltonian(state):
        x, u, p1, p2 = state
        along = np.vecdot(p2, u) / np.vecdot(u, u) if action == "normalized" else np.zeros(3)
        return papers_energy(x, u, p1, p2 - along[:, None] * u)

    def rate(_, flat):
        by = differences(hamiltonian, flat.reshape(4, 3, 2), 1e-5)
        return np.concatenate([by[2:], -by[:2]]).ravel()

    start = np.stack([source.positions, u, p1, p2])
    expected = (
        solve_ivp(rate, (0, 1), start.ravel(), rtol=1e-9, atol=1e-9).y[:, -1].reshape(4, 3, 2)
    )
    geodesic = varimg.shoot(source, p1, p2, width=WIDTHS, steps=40)
    end = geodesic.varifold()
    lengths = end.weights[:, None] if action == "pushforward" else 1
    assert geodesic.energy == pytest.approx(hamiltonian(start), rel=1e-12)
    found = [end.positions, lengths * end.directions, *geodesic.momenta(1)]
    np.testing.assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize(("ndim", "transport", "action"), CASES)
def test_conserved_quantities_err_by_the_fourth_power_of_the_step(ndim, transport, action):
    source = scattered(ndim, transport, action)
    p, q = momenta(source)

    def conserved(geodesic, time):
        now, (p1, p2) = geodesic.varifold(time), geodesic.momenta(time)
        u = now.directions * (now.weights[:, None] if action == "pushforward" else 1)
        slope = Hamiltonian(WIDTHS, transport).slope(np.stack([now.positions, u, p1, p2]))
        return energy(slope), np.vecdot(p2, u), p1.sum(axis=0), now.weights

    def drifts(steps):
        geodesic = varimg.shoot(source, p, q, width=WIDTHS, steps=steps)
        pairs = zip(conserved(geodesic, 0), conserved(geodesic, 1), strict=True)
        return np.array([np.abs(a - b).max() for a, b in pairs])

    coarse, fine = drifts(64), drifts(128)
    assert (np.log2(coarse[:2] / fine[:2]) > 3.5).all()
    assert fine[:2].max() < 1e-7
    assert coarse[2] < 1e-14
    assert (coarse[3] == 0) == (action == "normalized")


@pytest.mark.parametrize(("ndim", "transport", "action"), CASES)
def test_the_shot_varifold_is_what_the_map_makes_of_it(ndim, transport, action):
    source = scattered(ndim, transport, action)
    geodesic = varimg.shoot(source, *momenta(source), width=WIDTHS)
    shot, transform = geodesic.varifold(0.7), geodesic.transform(0.7)
    acted = moved(source, transform.fixed_to_moving, 1e-5)
    assert relative(shot.directions, source.directions) > 0.1
    for field in ("positions", "directions", "weights"):
        np.testing.assert_allclose(getattr(shot, field), getattr(acted, field), atol=1e-5)
    back = transform.warp_shape(shot)
    np.testing.assert_allclose(back.positions, source.positions, atol=1e-5)
    np.testing.assert_allclose(back.weights, source.weights, atol=1e-3)


@pytest.mark.parametrize(
    ("mesh", "counts"),
    [(lambda n: (outline(n), segments_of([n + 1])), (20, 40, 80)), (sphere, (40, 160, 640))],
    ids=["curve", "surface"],
)
def test_shooting_agrees_with_extracting_again_as_the_shape_is_refined(mesh, counts):
    gaps = []
    for vertices, cells in map(mesh, counts):
        source = varimg.Varifold.from_mesh(vertices, cells)
        push = np.sin(2 * np.roll(source.positions, 1, axis=1)) + source.positions
        p = push * source.weights[:, None] / source.weights.sum()
        geodesic = varimg.shoot(source, p, width=1.2, steps=3)
        again = varimg.Varifold.from_mesh(geodesic.transform().fixed_to_moving(vertices), cells)
        gap = geodesic.varifold().distance(again, data_width=0.7)
        gaps.append(gap / source.distance(again, data_width=0.7))
    assert gaps[0] > 3 * gaps[1] > 9 * gaps[2]
    assert gaps[2] < 0.02


def test_a_geodesic_continues_from_its_state_halfway():
    source = scattered(3, "area", "pushforward")
    whole = varimg.shoot(source, *momenta(source), width=1.0)
    rest = varimg.shoot(whole.varifold(0.5), *whole.momenta(0.5), width=1.0)
    np.testing.assert_allclose(rest.varifold(0.5).weights, whole.varifold(1).weights, atol=1e-6)


@pytest.mark.parametrize(
    ("spatial", "options", "message"),
    [
        (np.ones((2, 2)), {}, "of shape"),
        ([np.nan, 0], {}, "finite"),
        ([0, 0], {"width": -1}, "above 0"),
        (1e3 * np.arange(14).reshape(7, 2), {"steps": 2}, "more steps"),
    ],
)
def test_bad_momenta_are_refused(spatial, options, message):
    with pytest.raises(varimg.InputError, match=message):
        varimg.shoot(scattered(2), spatial, **{"width": 1, **options})
