"""The fast forms of a segment's energy against the plain ones."""

import numpy as np
import pytest

from tests.support.gradients import assert_gradient, smooth_noise
from varimg import threads
from varimg.align.channels import AngularMix
from varimg.align.descent.energy import StrideEnergy
from varimg.align.descent.terms import VolumeTerm
from varimg.align.evidence.images.terms import EdgeTerm
from varimg.extract.edges import EdgeField
from varimg.kernels.lattice import Lattice, gather_jets, spread
from varimg.maps.geodesics import Spline
from varimg.shooting.lattice import LatticeKernel, shoot
from varimg.shooting.stride import REACH, Modes

LATTICES = [Lattice((21, 14, 17), 2.0), Lattice((71, 44, 1), 2.0)]
each_lattice = pytest.mark.parametrize("lattice", LATTICES, ids=["3d", "2d"])


def kernel_on(lattice):
    return LatticeKernel(lattice, (2.0, 4.8), (0.4, 0.6), REACH)


def term_on(lattice):
    """Particles in rows, with gaps, between two smooth random fields of edges."""
    n = lattice.ndim
    voxels = Lattice.covering(lattice.origin[:n] + 2, -lattice.origin[:n] - 2, 1.0, 0)
    fixed, moving = (smooth_noise(voxels.shape, 2, seed, n).reshape(-1, 4) for seed in (1, 2))
    kept = fixed[:, 0] < 1
    points, edges = voxels.nodes()[kept], 0.4 * fixed[kept]
    points[:, 3] = edges[:, 3] = 1
    field = EdgeField(moving.reshape(*voxels.shape, 4), voxels.to_index)
    return EdgeTerm(points, edges, field, AngularMix(1, 2, 0), volume_stiffness=0.05)


@each_lattice
def test_the_modes_move_the_nodes_as_shooting_their_momenta_does(lattice):
    modes = Modes(kernel_on(lattice))
    unknowns = np.random.default_rng(0).standard_normal(modes.zeros().shape, np.float32)
    geodesic = shoot(kernel_on(lattice), lattice.nodes(), modes.momenta(unknowns), 1)
    shifts = geodesic.end - lattice.nodes()
    np.testing.assert_allclose(modes.shifts(unknowns), shifts, atol=2e-3 * shifts.max())
    assert modes.energy(unknowns)[0] == pytest.approx(geodesic.energy, rel=1e-3)


@each_lattice
def test_the_fused_edge_cost_is_the_three_passes_on_any_number_of_threads(lattice):
    term = term_on(lattice)
    spline = lattice.nodes().reshape(*lattice.shape, 4)
    spline += 0.7 * smooth_noise(lattice.shape, 1, lanes=lattice.ndim)
    jets, found = gather_jets(lattice, spline, term.points), []
    cost, wanted = term(jets), spread(lattice, term.points, jets)
    for count in (1, 3):
        with threads.limit(count):
            found.append(lattice.zeros())
            assert term.on_spline(lattice)(spline, found[-1]) == pytest.approx(cost, rel=1e-5)
    np.testing.assert_array_equal(*found)
    np.testing.assert_allclose(found[0], wanted, atol=1e-3 * wanted.max())


@each_lattice
def test_the_gradient_of_a_single_step_behind_an_earlier_map(lattice):
    coarse = Lattice.covering(lattice.origin[: lattice.ndim], -lattice.origin[: lattice.ndim], 6)
    before = Spline(coarse, 0.5 * smooth_noise(coarse.shape, 1, lanes=lattice.ndim))
    terms = [term_on(lattice), VolumeTerm.on(coarse, 0.05)]
    energy = StrideEnergy(kernel_on(lattice), 0.1, terms, before)
    start = np.random.default_rng(0).standard_normal(energy.waves.zeros().shape, np.float32)
    assert_gradient(energy, 0.5 * start, 0.03, rel=0.02)
