"""Every cost between images, against its definition and against finite differences."""

from functools import partial

import numpy as np
import pytest

from tests.support.gradients import assert_gradient, smooth_noise
from tests.support.images import GRIDS, bend, head
from varimg.align.channels import AngularMix
from varimg.align.descent import linear
from varimg.align.descent.energy import SegmentEnergy
from varimg.align.descent.terms import PointTerm, VolumeTerm, affine_jets
from varimg.align.evidence.images.edges import EdgeFields
from varimg.align.evidence.images.pyramid import ImagePair
from varimg.align.evidence.images.terms import (
    EdgeTerm,
    edges_at,
    own_edges,
    pooled_term,
    weighted,
)
from varimg.align.particles import particles
from varimg.grid import Image
from varimg.maps.geodesics import Spline
from varimg.shooting.lattice import LatticeKernel

MIXES = [(1, 0, 0), (0, 1, 1 / 3), (-1, 1, 1 / 3), (0.5, 2, 0)]


@pytest.fixture(scope="module", params=[("ras", "oblique"), ("2d", "2d")], ids=["3d", "2d"])
def pair(request):
    fixed, moving = (GRIDS[name] for name in request.param)
    return ImagePair.of(
        Image(head(bend(fixed.points())), fixed), Image(head(moving.points()), moving)
    )


def edge_term(pair, mix, **options):
    points = particles(pair.space, pair.fixed.outline, 2, 2)
    edges = weighted(own_edges(pair.fixed.edges(1, 1), points), points, mix)
    return EdgeTerm(points, edges, pair.moving.edges(1, 1), mix, **options)


def strained(points, ndim, amount):
    jets = affine_jets(np.eye(4), points)
    used = np.outer([*(np.arange(3) < ndim), True], np.arange(4) < ndim)
    jets += amount * used * np.random.default_rng(0).standard_normal(jets.shape)
    return jets, used


@pytest.mark.parametrize("mix", MIXES)
def test_the_edge_cost_is_the_distance_between_channels(pair, mix):
    mix, n = AngularMix(*mix), pair.space.ndim
    term = edge_term(pair, mix)
    jets, _ = strained(term.points, n, 0.2)
    sides = (edges[:, :3] for edges in (term.edges, edges_at(term.moving, jets)))
    ours, theirs = ((np.c_[a, a * a, a * np.roll(a, -1, 1)] @ mix.mixing(n)).T for a in sides)
    assert term(jets) == pytest.approx(term.edges[:, 3] @ ((ours - theirs) ** 2).sum(0), rel=1e-4)


@pytest.mark.parametrize("mix", MIXES)
@pytest.mark.parametrize("own", [1, 0.4])
def test_the_edge_costs_gradient(pair, mix, own):
    term = edge_term(pair, AngularMix(*mix), own=own, volume_stiffness=0.1)
    jets, used = strained(term.points, pair.space.ndim, 0.1)
    assert_gradient(lambda jets: (term(jets), jets), jets, 0.01, where=used)


@pytest.mark.parametrize("ndim", [2, 3])
@pytest.mark.parametrize("amount", [0.1, 0.5, 1.0], ids=["mild", "at the walls", "folded"])
def test_the_volume_costs_gradient(ndim, amount):
    term = VolumeTerm(np.zeros((300, 4), np.float32), 1e-3, ndim)
    jets, used = strained(term.points, ndim, amount)
    assert_gradient(lambda jets: (term(jets), jets), jets, 3e-3, where=used)


@pytest.mark.parametrize("ndim", [2, 3])
def test_the_point_costs_gradient(ndim):
    points, targets = np.random.default_rng(0).uniform(0, 3, (2, 50, 4)).astype(np.float32)
    jets, used = strained(points, ndim, 0.5)
    term = PointTerm(points, targets)
    assert_gradient(lambda jets: (term(jets), jets), jets, 0.01, where=used)


@pytest.mark.parametrize("motion", ["rigid", "similarity", "affine"])
def test_each_kind_of_matrix_is_recovered_from_points_and_no_other(pair, motion):
    n, points = pair.space.ndim, particles(pair.space, pair.fixed.outline, 4, 1)
    wanted = np.eye(4)
    wanted[:2, :2], wanted[:2, 3] = [[0.96, -0.28], [0.28, 0.96]], (1, -2)
    wanted[:n, :n] *= 1.1
    term = PointTerm(points, affine_jets(wanted, points)[:, 3].copy())
    found, _ = linear.refine(
        pair.space, [term], np.eye(4), motion=motion, scale=4, iterations=60, tolerance=1e-6
    )
    zoom = 1 if motion == "rigid" else 1.1
    np.testing.assert_allclose(found[:n, :n], wanted[:n, :n] * zoom / 1.1, atol=0.01)


def test_halving_a_volume_costs_as_much_as_doubling_it_and_a_fold_far_more():
    term = VolumeTerm(np.zeros((1, 4), np.float32), 1, 3)
    same, half, double, folded = (
        term(affine_jets(np.diag([s, 1, 1, 1]), term.points)) for s in (1, 0.5, 2, -0.01)
    )
    assert (same, half, double) == pytest.approx((0, 0.5, 0.5), abs=1e-6)
    assert folded > 50


def test_the_gradient_by_an_affine_matrix(pair):
    term, used = edge_term(pair, AngularMix(1, 1, 1 / 3)), np.zeros((4, 4))
    used[: pair.space.ndim, [*range(pair.space.ndim), 3]] = 1
    assert_gradient(linear.MatrixCost([term]), np.eye(4), 1e-3, where=used)


@pytest.mark.parametrize("pooled", [False, True])
def test_the_gradient_of_a_whole_segment_behind_an_earlier_map(pair, pooled):
    space, mix = pair.space, AngularMix(1, 1, 1 / 3)
    term = edge_term(pair, mix, volume_stiffness=0.05)
    if pooled:
        found = own_edges(term.moving, term.points)
        term = pooled_term(space.lattice(2), term.points, term.edges, found, mix)
    coarse = space.lattice(6, 2)
    before = Spline(coarse, 0.5 * smooth_noise(coarse.shape, 1, lanes=space.ndim))
    kernel = LatticeKernel(space.lattice(3, 1.5), (3, 7), (0.5, 0.5))
    terms = [term, VolumeTerm.on(space.lattice(3, 0), 0.05)]
    energy = SegmentEnergy(kernel, 3, 0.1, terms, before)
    start = np.random.default_rng(0).standard_normal(energy.waves.zeros().shape).astype(np.float32)
    assert_gradient(energy, 0.7 * start, 0.03, rel=0.02)


@pytest.mark.parametrize("shift", [0, 7, 300])
def test_a_coarse_lattice_tells_where_a_map_leaves_the_moving_image(pair, shift):
    matrix = np.eye(4)
    matrix[:2] += [[0, 0.1, 0, shift], [-0.1, 0, 0, 0]]
    fields, jets_at = EdgeFields(pair), partial(affine_jets, matrix)
    fields.prepare(1, 1, np.eye(4))
    points = particles(pair.space, pair.fixed.outline, 1, 1)
    wanted = edges_at(fields.moving(1, 1), jets_at(points))[:, 3]
    assert wanted.min() < 0.6
    np.testing.assert_allclose(fields.in_view(1, points, jets_at), wanted, atol=1e-3)
