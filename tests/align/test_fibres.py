from dataclasses import replace
from functools import partial

import nibabel as nib
import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial.transform import Rotation

import varimg
from tests.support.fibres import (
    angles,
    centred_affine,
    fsl_bvecs,
    scheme,
    signal,
    unit,
    vectors_of,
    world_points,
)
from varimg.align.descent.terms import affine_jets
from varimg.align.evidence.fibres.term import FibreTerm, angular_powers
from varimg.extract.moments import MomentField, PeakField
from varimg.grid import Grid
from varimg.kernels.lattice import widen
from varimg.maps.field import FieldMap

SHAPE = (36, 36, 12)
AFFINE = centred_affine(SHAPE, np.eye(3))
POINTS = world_points(SHAPE, AFFINE)
CENTRAL = np.abs(POINTS).max(axis=-1) < 24
TWENTY = Rotation.from_euler("z", 20, degrees=True).as_matrix()


def term_of(fixed, moving, points, orders=(1, 1, 0.3), *, pooled=True):
    ours, theirs = (MomentField.of(np.float32(peaks), np.eye(4), 1) for peaks in (fixed, moving))
    ours = ours if pooled else PeakField(np.float32(fixed), np.eye(4))
    points = widen(points)
    points[:, 3] = 1
    identity = partial(affine_jets, np.eye(4))
    return FibreTerm.of(points, identity, ours, theirs, angular_powers(*orders))


@pytest.mark.parametrize(("pooled", "shear"), [(True, 0), (False, 0.5)])
def test_the_cost_is_the_varifold_distance_of_the_turned_peaks(pooled, shear):
    rng = np.random.default_rng(0)
    ours, theirs = unit(rng.normal(size=(2, 3, 3))) * np.array([[0.5], [0.3], [0.2]])
    sides = (np.tile(peaks, (9, 9, 9, 1, 1)) for peaks in (ours, theirs))
    term = term_of(*sides, np.full((1, 3), 4.0), pooled=pooled)
    jets, derivative = affine_jets(np.eye(4), term.points), 1.3 * TWENTY + shear * np.eye(3, k=1)
    jets[0, :3, :3] = derivative.T

    def product(a, b):
        kernel = np.polynomial.legendre.legval(unit(a) @ unit(b).T, [1, 0, 1, 0, 0.3])
        return np.linalg.norm(a, axis=1) @ kernel @ np.linalg.norm(b, axis=1)

    turned = unit(ours @ derivative.T) * np.linalg.norm(ours, axis=1, keepdims=True)
    wanted = product(turned, turned), product(turned, theirs), product(theirs, theirs)
    cosine = wanted[1] / np.sqrt(wanted[0] * wanted[2])
    assert term.correlation(jets) == pytest.approx(cosine, rel=1e-3)
    assert term(jets) == pytest.approx(wanted[0] - 2 * wanted[1] + wanted[2], rel=1e-3)


def test_the_gradient_by_position_and_derivative_matches_differences():
    rng = np.random.default_rng(1)
    sides = ndimage.gaussian_filter(rng.normal(size=(2, 12, 12, 12, 3, 3)), 1.5, axes=(1, 2, 3))
    term = term_of(*(10 * sides), rng.uniform(3, 8, (40, 3)))
    turn = nib.affines.from_matvec(TWENTY, [1.5, -1.5, 0])
    term = replace(term, moving=replace(term.moving, to_index=term.moving.to_index @ turn))
    jets = affine_jets(np.eye(4), term.points) + widen(rng.normal(0, 0.15, (40, 4, 3)))
    gradient = jets.copy()
    term(gradient)
    for row in range(4):
        step = np.zeros_like(jets)
        step[:, row] = widen(rng.normal(0, 3e-3, (40, 3)))
        difference = (term(jets + step) - term(jets - step)) / 2
        assert difference == pytest.approx((gradient * step).sum(), rel=0.01)


def test_only_order_four_sees_how_a_right_angle_crossing_is_turned():
    sides = [np.tile(np.eye(3)[:2] @ turn, (9, 9, 9, 1, 1)) for turn in (np.eye(3), TWENTY)]
    costs = []
    for orders in ((1, 1, 0), (1, 1, 0.3)):
        term = term_of(*sides, np.full((1, 3), 4.0), orders)
        costs.append(term(affine_jets(np.eye(4), term.points)))
    assert abs(costs[0]) < 1e-4
    assert costs[1] > 0.1


def winding(points):
    """Fibres that change direction along every axis, so that they alone show any shift."""
    x, y, z = np.moveaxis(points, -1, 0)
    azimuth, elevation = x / 9 + 0.5 * np.sin(z / 5), 0.8 * np.sin(y / 7 + z / 9)
    flat = np.cos(elevation)
    return np.stack([flat * np.cos(azimuth), flat * np.sin(azimuth), np.sin(elevation)], axis=-1)


def bent_fibres():
    """The bend (x, y) ↦ (x, y + 4 cos(x / 14)), and the fibres before and after it."""
    x = POINTS[..., :1]
    bend = 4 * np.cos(x / 14) * (0, 1, 0)
    pulled = winding(POINTS + bend)
    pulled = unit(pulled + 4 / 14 * np.sin(x / 14) * pulled[..., :1] * (0, 1, 0))
    return bend, pulled, winding(POINTS)


def bend_error(result, bend):
    return np.linalg.norm(result.transform.fixed_to_moving(POINTS) - POINTS - bend, axis=-1)[
        CENTRAL
    ]


def as_peaks(fibres, affine=AFFINE):
    values = np.full((*fibres.shape[:3], 9), np.nan, np.float32)
    values[..., : fibres[0, 0, 0].size] = fibres.reshape(*fibres.shape[:3], -1)
    return values, affine


def register_scans(fixed, moving, shells, snr, **options):
    bvals, directions = scheme(*shells)
    table = bvals, fsl_bvecs(directions, AFFINE)
    scans = [(signal(f, bvals, directions, snr, k), AFFINE) for k, f in enumerate((fixed, moving))]
    return varimg.register_dwi(*scans, fixed_gradients=table, moving_gradients=table, **options)


# These fibres wind in ways that no tissue does, so they need not be coherent.
@pytest.mark.filterwarnings("ignore:The fibres of")
class TestDirectionsAlone:
    @pytest.mark.parametrize(("count", "snr"), [(30, None), (30, 25), (10, 40)])
    def test_a_bend_is_recovered_where_fa_and_b0_are_uniform(self, count, snr):
        bend, fixed, moving = bent_fibres()
        result = register_scans(fixed[..., None, :], moving[..., None, :], [(1500, count)], snr)
        assert bend_error(result, bend).mean() < (0.8 if snr else 0.5)  # 2.4 mm before
        assert result.summary["jacobian"]["folded_voxels"] == 0
        assert result.summary["choices"]["edges"] == {"mean": "unused", "b0": "unused"}

    @pytest.mark.parametrize("transform", ["rigid", "diffeomorphic"])
    def test_a_right_angle_crossing_is_turned_back(self, transform):
        disc = np.clip((32 - np.hypot(POINTS[..., 0], POINTS[..., 1])) / 8, 0, 1)[..., None, None]
        fixed, moving = (0.5 * disc * (np.eye(3)[:2] @ turn.T) for turn in (np.eye(3), TWENTY))
        result = varimg.register_peaks(as_peaks(fixed), as_peaks(moving), transform=transform)
        inside = np.hypot(POINTS[..., 0], POINTS[..., 1]) < 24
        errors = angles(vectors_of(result.warped)[inside & CENTRAL][:, :2], np.eye(3)[:2])
        assert np.median(errors) < 0.5
        moved = result.transform.fixed_to_moving(POINTS[inside])
        assert np.linalg.norm(moved - POINTS[inside] @ TWENTY.T, axis=1).mean() < 0.5

    def test_the_order_of_the_axes_does_not_change_the_map(self):
        bend, *sides = bent_fibres()
        images = [nib.Nifti1Image(*as_peaks(side)) for side in sides]
        turned = [image.as_reoriented([[2, -1], [0, 1], [1, -1]]) for image in images]
        maps = [
            varimg.register_peaks(*pair, quality="fast").transform.fixed_to_moving(POINTS)
            for pair in (images, turned)
        ]
        assert np.abs(maps[0] - maps[1]).max() < 0.02
        assert np.abs(maps[0] - POINTS - bend)[CENTRAL].mean() < 0.3

    def test_a_deformable_start_is_refined(self):
        bend, fixed, moving = bent_fibres()
        start = varimg.Transform(FieldMap(0.5 * bend, Grid(SHAPE, AFFINE)))
        result = varimg.register_peaks(as_peaks(fixed), as_peaks(moving), initial=start)
        assert bend_error(result, bend).mean() < 0.4

    def test_what_lies_outside_a_mask_has_no_say(self):
        _, fixed, moving = bent_fibres()
        mask = POINTS[..., 0] < 26
        maps = [
            varimg.register_peaks(
                as_peaks(np.where(mask[..., None], fixed, other)),
                as_peaks(moving),
                fixed_mask=mask,
                quality="fast",
            ).transform.fixed_to_moving(POINTS)
            for other in (fixed, 5 * fixed[..., ::-1])
        ]
        np.testing.assert_array_equal(*maps)

    @pytest.mark.parametrize("slices", [1, 2, 3, 4])
    def test_a_thin_slab_stays_in_its_plane(self, slices):
        bend, *sides = bent_fibres()
        noise = np.random.default_rng(0).normal(0, 0.03, (2, 36, 36, slices, 3))
        result = varimg.register_peaks(*map(as_peaks, np.array(sides)[:, :, :, :1] + noise))
        points = POINTS[6:-6, 6:-6, :slices]
        errors = result.transform.fixed_to_moving(points) - points - bend[6:-6, 6:-6, :slices]
        assert np.linalg.norm(errors, axis=-1).mean() < 0.85


def test_peaks_that_are_all_absent_are_refused():
    with pytest.raises(varimg.InputError, match="moving image has no fibres"):
        varimg.register_peaks(as_peaks(np.ones((*SHAPE, 3))), as_peaks(np.zeros((*SHAPE, 3))))
