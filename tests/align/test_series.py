"""The evidence and the models of motion that correct a series."""

import numpy as np
import pytest

from tests.support import series
from tests.support.gradients import assert_gradient
from tests.support.series import GRID, PHASE
from varimg.align.descent import eddy
from varimg.align.descent.energy import SegmentEnergy
from varimg.align.descent.terms import affine_jets
from varimg.align.evidence.base import MapSoFar
from varimg.align.evidence.signal import Signal
from varimg.align.series.groups import groups_of
from varimg.align.stage import Comparison
from varimg.extract.scan import Gradients
from varimg.grid import Image
from varimg.shooting.lattice import LatticeKernel


@pytest.fixture(scope="module")
def term():
    pair = (Image(series.distorted(strength), GRID) for strength in (1, -1))
    signal = Signal.of(*pair, np.array([0.3, 1, 0.2]), 1.3)
    (found,) = signal.terms(Comparison(1, volume_stiffness=0.5), MapSoFar.linear(np.eye(4)), 0.7)
    return signal, found


@pytest.mark.parametrize("part", [slice(0, 3), slice(3, 4)])
def test_the_signals_gradient_by_the_jets(term, part):
    jets = affine_jets(np.diag([1.05, 0.9, 1, 1]), term[1].points)
    where = np.zeros((4, 4))
    where[part, :3] = 1
    assert_gradient(lambda x: (term[1](x), x), jets, 0.02, where=where)


def test_a_geodesic_along_a_direction_keeps_to_it_and_has_the_right_gradient(term):
    signal, cost = term
    lattice = signal.space.lattice(5)
    kernel = LatticeKernel(lattice, (5.0, 10.0), (0.5, 0.5), along=signal.along)
    energy = SegmentEnergy(kernel, 3, 0.5, [cost], None)
    unknowns = 0.5 * np.random.default_rng(0).normal(size=energy.waves.zeros().shape).astype("f4")
    shifts = (energy.outcome(unknowns)[1] - lattice.nodes())[:, :3]
    assert np.abs(shifts).max() > 0.3
    assert np.abs(np.cross(shifts, signal.along)).max() < 1e-4
    assert_gradient(energy, unknowns, 0.01, rel=0.02)


def test_eddy_currents_are_told_from_the_motion_before_them():
    rigid, slopes = series.pose([5, -8, 3], [1, 2, -3]), [0.03, -0.02, 0.04]
    found = eddy.split(eddy.currents(PHASE, [*slopes, 0]) @ rigid, PHASE)
    np.testing.assert_allclose(found[0], rigid, atol=1e-12)
    np.testing.assert_allclose(found[1], slopes, atol=1e-12)


def test_small_shells_share_a_reference():
    bvals = np.repeat([1000, 0, 500, 2000, 3000], [6, 2, 2, 7, 3])
    table = Gradients(bvals, np.outer(bvals > 0, [1, 0, 0]), np.eye(3))
    assert groups_of(table, 20).tolist() == np.repeat([1, 0, 1, 2, 2], [6, 2, 2, 7, 3]).tolist()
