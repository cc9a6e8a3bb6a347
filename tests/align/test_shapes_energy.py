from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import KDTree

from benchmarks.lattice_accuracy import errors
from tests.support.shapes import CASES, differences, momenta, relative, scattered
from varimg.align.descent.distances import lattice_kernel, pairs_are_quicker
from varimg.align.descent.energy import SegmentEnergy
from varimg.align.descent.exact import ExactModel
from varimg.align.evidence.shapes import varifolds
from varimg.align.evidence.shapes.scales import box_around, finest_data_width
from varimg.align.workspace import Workspace
from varimg.extract.angular import AngularKernel
from varimg.extract.varifold import Varifold, moved
from varimg.maps.geodesics import GeodesicChain, Segment
from varimg.shape_settings import ANGULAR_KERNELS


@pytest.mark.parametrize("kernel", ANGULAR_KERNELS)
@pytest.mark.parametrize(("ndim", "transport", "action"), CASES)
def test_the_exact_gradient_agrees_with_finite_differences(ndim, transport, action, kernel):
    source = scattered(ndim, transport, action, count=3)
    model = ExactModel(source, (1.5, 0.7), np.float64)
    distance = model.distance_to(scattered(ndim, seed=2), 0.9, AngularKernel(kernel, 0.8))
    at = 2 * np.ravel(momenta(source))
    expected = differences(lambda w: model.evaluate(w, distance, 3.0)[0], at, 1e-5)
    assert relative(model.evaluate(at, distance, 3.0)[1], expected) < 1e-8


@pytest.mark.parametrize("leads", [True, False], ids=["on a lattice", "by pairs"])
@pytest.mark.parametrize(("ndim", "transport", "action"), CASES)
def test_the_lattice_energy_is_that_of_its_map_and_has_its_gradient(
    ndim, transport, action, leads, monkeypatch
):
    monkeypatch.setattr(varifolds, "pairs_are_quicker", lambda *sizes: False)
    source, target = (scattered(ndim, transport, action, seed=seed, count=20) for seed in (0, 1))
    space = Workspace.around(box_around(source, target), np.eye(4), 1.0, ndim)
    shapes = varifolds.Varifolds(space, source, target, AngularKernel("oriented", 1.2), leads)
    width = 1.0 if leads else 2.5  # one that follows is never narrower than its sampling
    term = replace(shapes.term(width / 2, np.eye(4)), factor=source.weights.mean() ** 2)
    kernel = lattice_kernel(space.lattice(0.6, 3), (2.0, 1.2))
    energy = SegmentEnergy(kernel, 10, 1.0, [term], None)
    downhill = -energy(energy.waves.zeros())[1]
    at = downhill * np.float32(2 * energy.first_step(downhill))
    value, gradient = energy(at)

    segment = Segment(kernel, 10, energy.waves.momenta(at)[:, :ndim])
    end = moved(source, GeodesicChain(space.frame, (segment,)).forward, 1e-2)
    square = end.distance(target, data_width=width, kernel="oriented", angular_width=1.2) ** 2
    assert value - segment.shoot().energy == pytest.approx(square, rel=0.02)

    noise = np.random.default_rng(0).normal(size=at.size).astype(np.float32)
    for along in (gradient, gradient * (1 + 3 * noise)):
        step = along * (0.01 * np.linalg.norm(at) / np.linalg.norm(along))
        ahead, behind = (energy(at + s)[0] for s in (step, -step))
        assert (ahead - behind) / 2 == pytest.approx(gradient @ step, rel=0.01)


@pytest.mark.parametrize(
    ("ndim", "kernel"), [(3, "unoriented"), *((2, k) for k in ANGULAR_KERNELS)]
)
def test_distance_velocity_and_end_points_converge_to_the_exact_ones(ndim, kernel):
    coarse, default, fine = (np.array(errors(ndim, level, kernel)) for level in (0.5, 1, 2))
    assert (coarse > 2 * default).all() and (default > 2 * fine).all()
    assert default.max() < 0.03 and fine.max() < 0.007


def test_few_particles_are_compared_by_pairs_and_many_on_a_lattice():
    box, kernel = np.array([[0, 0, 0], [30, 40, 30]]), AngularKernel("unoriented")
    assert pairs_are_quicker(2400, 2400, box, 1.2, kernel)
    assert not pairs_are_quicker(2400, 2400, box, 12, kernel)
    assert not pairs_are_quicker(24_000, 24_000, box, 1.2, kernel)


@pytest.mark.parametrize("tree_above", [0, np.inf])
def test_the_finest_data_width_is_twice_the_distance_between_places(tree_above, monkeypatch):
    monkeypatch.setattr("varimg.align.evidence.shapes.scales.TREE_ABOVE", tree_above)
    places = np.random.default_rng(0).normal(size=(301, 3)) + 1e6
    crosses = Varifold(places, np.tile(np.eye(3), (301, 1, 1)))
    nearest = KDTree(places).query(places, k=2)[0][:, 1]
    assert finest_data_width(crosses, crosses) == pytest.approx(2 * np.median(nearest))
