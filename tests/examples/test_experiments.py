"""The paper's six experiments end as it says."""

import importlib
from pathlib import Path

import numpy as np
import pytest

from varimg import Varifold


@pytest.fixture
def example(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "examples/experiments")
    return importlib.import_module


def degrees(varifold):
    return np.sort(np.degrees(np.arctan2(*varifold.directions.T[::-1])))


def test_one_momentum_moves_and_the_other_turns_or_stretches(example):
    ends = [geodesic.varifold() for geodesic in example("momenta").run().values()]
    for end in ends:
        np.testing.assert_allclose(end.positions, [[1.5, 0]], atol=1e-12)
    # Alone, a particle turns at the rate 2 r |p² across d|, and log r grows at 2 r ⟨p², d⟩.
    turns = np.radians([90 - degrees(end)[0] for end in ends])
    np.testing.assert_allclose(turns, [0, 1, 1, 0.5, 1], atol=1e-5)
    np.testing.assert_allclose(np.log([e.weights[0] for e in ends]), [0, 0, 0, 0.5, -1], atol=1e-5)


def test_varifold_and_vertex_shooting_end_alike(example, public_data):
    module = example("bone_to_bottle")
    ours, theirs = module.run(iterations=80).values()
    assert ours.energies[-1] == pytest.approx(theirs.energies[-1], rel=0.01)
    assert ours.energies[-1] < 0.2 * ours.energies[0]
    assert ours.iterations_to(theirs.energies[-1]) < len(theirs.energies) - 1
    bone = module.curve("bone")[0]
    one, other = (fit.transform.fixed_to_moving(bone) for fit in (ours, theirs))
    assert np.linalg.norm(one - other) < 0.05 * np.linalg.norm(one - bone)


def test_what_each_kernel_sees_under_the_normalized_action(example):
    expected = {
        "oriented": [-30, 45],
        "linear": [-30, 45],
        "unoriented": [45, 150],
        "binet": [45, 135],
    }
    for kernel, (_, target, geodesic) in example("two_directions").normalized().items():
        np.testing.assert_allclose(degrees(geodesic.varifold()), expected[kernel], atol=1)
        np.testing.assert_allclose(geodesic.varifold().positions, target.positions, atol=0.01)


def test_under_the_pushforward_the_linear_kernel_matches_only_the_sum(example):
    (_, target, linear), (_, _, oriented) = example("two_directions").pushforward().values()
    wanted, summed, both = (
        v.weights[:, None] * v.directions for v in (target, linear.varifold(), oriented.varifold())
    )
    np.testing.assert_allclose(both, wanted, atol=0.01)
    np.testing.assert_allclose(summed.sum(axis=0), wanted.sum(axis=0), atol=0.01)
    assert np.linalg.norm(summed - wanted, axis=1).min() > 0.2


def test_a_set_with_varying_numbers_of_directions_is_matched(example):
    geodesic, target = example("direction_set").run()
    assert set(np.unique(target.positions, axis=0, return_counts=True)[1]) == {1, 2, 3}
    np.testing.assert_allclose(geodesic.varifold().positions, target.positions, atol=0.05)
    np.testing.assert_allclose(geodesic.varifold().directions, target.directions, atol=0.03)


def test_phantoms_of_opposite_contrast_align(example):
    fixed, moving, warped, geodesic, (before, after) = example("phantoms").run()
    assert after < min(before / 3, 1)
    assert np.abs(1 - warped - fixed).mean() < 0.4 * np.abs(1 - moving - fixed).mean()
    target = Varifold.from_image(moving)
    start, end = (geodesic.varifold(time).distance(target, data_width=4) for time in (0, 1))
    assert end < 0.5 * start
