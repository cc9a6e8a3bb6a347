import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from tests.support.images import GRIDS, bend, bend_field, centred
from varimg.maps.base import AffineMap
from varimg.maps.field import FieldMap
from varimg.maps.planar import lifted, lowered, plane_grid

POINTS = np.random.default_rng(0).uniform(-18, 18, (200, 3))


@pytest.mark.parametrize("name", GRIDS)
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_inverse_undoes_the_formula(name, dtype):
    points = POINTS[:, : GRIDS[name].ndim]
    found = bend_field(GRIDS[name]).backward(bend(points).astype(dtype))
    assert found.dtype == dtype
    np.testing.assert_allclose(found, points, atol=0.03)


def test_the_inverse_copes_with_a_half_turn_and_strong_squeezing():
    def formula(x):
        return (x + 4 * np.sin(x / 5)) * [-1, -1, 1] + 200  # slopes from 0.2 to 1.8

    grid = centred((81,) * 3, np.eye(3) / 2)
    field = FieldMap(formula(grid.points()) - grid.points(), grid)
    np.testing.assert_allclose(field.backward(formula(POINTS)), POINTS, atol=0.03)


def test_far_points_stay_unless_the_field_is_continued():
    grid, far = GRIDS["ras"], POINTS + 500
    field = FieldMap(0.1 * grid.points(), grid)
    np.testing.assert_array_equal(field.forward(far), far)
    np.testing.assert_array_equal(field.backward(far), far)
    np.testing.assert_allclose(FieldMap(field.shifts, grid, True).forward(far), 1.1 * far, atol=0.2)


@given(st.integers(0, 999), st.permutations([4, 5, 1]))
def test_a_slice_in_any_plane_keeps_its_lengths_and_its_place(seed, shape):
    fixed, moving = (
        centred(shape, turn * [1, 2, 3], [5, -6, 7])
        for turn in Rotation.random(2, seed).as_matrix()
    )
    ours, theirs = plane_grid(fixed), plane_grid(moving)
    np.testing.assert_allclose(ours.spacing, fixed.spacing[np.array(shape) > 1])
    voxel_for_voxel = AffineMap(theirs.affine @ np.linalg.inv(ours.affine))
    whole = lifted(voxel_for_voxel, fixed, moving)
    np.testing.assert_allclose(whole.forward(fixed.points()), moving.points(), atol=1e-9)
    np.testing.assert_allclose(
        lowered(whole, fixed, moving).matrix, voxel_for_voxel.matrix, atol=1e-9
    )
