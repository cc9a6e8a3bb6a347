"""Large images are registered through coarser copies, and the results keep their grids."""

import json
import tracemalloc

import nibabel as nib
import numpy as np
import pytest

import varimg
from tests.support.images import GRIDS, TURN, bend, bent_pair, centred, head, save
from varimg.api.inputs import reduced
from varimg.cli import main
from varimg.extract import reduction
from varimg.extract.reduction import Resolution
from varimg.io.images import read_image

FINE = centred((192, 180), [[-0.33, 0.05], [-0.05, -0.33]], [2, -1])
FIXED, MOVING = bent_pair(FINE, centred((200, 150), np.diag([0.3, 0.4])))
INSIDE = FINE.points()[FIXED[0] > 50]
VOLUME = centred((90, 100, 20), TURN * [0.5, 0.6, 3])


def error(transform):
    return np.linalg.norm(transform.fixed_to_moving(INSIDE) - bend(INSIDE), axis=1).mean()


def copy_of(values, grid=VOLUME, voxel=1.3, mask=None):
    image = read_image((values, grid.affine))
    return reduced(image, Resolution(voxel).grid(grid), mask, "the mask")


@pytest.mark.parametrize(
    ("shape", "spacing", "quality", "kept"),
    [
        ((256, 256, 192), (1, 1, 1), "default", [True] * 3),
        ((512, 512, 141), (0.7, 0.7, 2.5), "default", [False, False, True]),
        ((512, 512, 141), (0.7, 0.7, 2.5), "best", [True] * 3),
        ((512, 512, 1000), (0.7, 0.7, 0.8), "best", [False] * 3),
        ((30000, 1, 20000), (1, 1, 1), "default", [False, True, False]),
    ],
)
def test_the_default_shortens_the_finest_axes_of_large_scans(shape, spacing, quality, kept):
    full, resolution = centred(shape, np.diag(spacing)), Resolution.of(None, quality)
    grid = resolution.grid(full)
    assert np.equal(grid.shape, shape).tolist() == kept
    assert all(kept) or 0.5 < np.prod(grid.shape) / resolution.most < 1
    np.testing.assert_allclose(grid.spacing * grid.shape, np.multiply(spacing, shape))
    np.testing.assert_allclose(grid.centre, full.centre, atol=1e-9)


@pytest.mark.parametrize("order", ["C", "F"])
def test_a_ramp_stays_in_place_and_stripes_do_not_alias(order):
    slope = np.array([30, -20, 10])
    stripes = 100 * (-1) ** np.indices(VOLUME.shape)[:2].sum(axis=0)
    copy = copy_of(np.rint(VOLUME.points() @ slope + stripes).astype(np.int16, order=order))
    assert copy.grid.shape == (35, 46, 20)
    np.testing.assert_allclose((copy.values - copy.grid.points() @ slope)[2:-2, 2:-2], 0, atol=1)


@pytest.mark.parametrize("how", ["nan", "mask", "padding"])
def test_what_is_unknown_stays_so_and_has_no_say_beside_it(how):
    hidden = np.indices(VOLUME.shape)[0] < 30
    filling = {"nan": np.nan, "mask": 5000, "padding": -3024}[how]
    copy = copy_of(np.where(hidden, filling, -1000), mask=~hidden if how == "mask" else None)
    unknown = VOLUME.to_index(copy.grid.points())[..., 0] < 29.5
    np.testing.assert_allclose(copy.values, np.where(unknown, np.nan, -1000), rtol=1e-5)


def test_colours_are_kept_and_transparent_pixels_unknown():
    picture = np.full((*FINE.shape, 4), [200, 100, 50, 255], np.uint8)
    picture[:96] = 0
    values = copy_of(picture, FINE, 1.0).values
    assert len(values) == 64 and np.isnan(values[:32]).all()
    np.testing.assert_allclose(values[32:] / [200, 100, 50, 255], 1, rtol=1e-5)


def test_no_float_copy_of_the_whole_is_made():
    grid = centred((128, 128, 700), np.eye(3))
    values = np.ones(grid.shape, np.int16, order="F")
    with varimg.threads.limit(1):
        copy_of(values[:, :, :40], centred((128, 128, 40), np.eye(3)), 2)  # loads the loops
        tracemalloc.start()
        copy_of(values, grid, 2)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < 2 * values.size


def test_the_command_works_at_the_given_size_and_writes_on_the_full_grids(tmp_path):
    pair = save(tmp_path / "fixed.nii", *FIXED), save(tmp_path / "moving.nii", *MOVING)
    assert main(["register", *map(str, pair), "--working-voxel=1", "-qo", str(tmp_path)]) == 0
    record = json.loads((tmp_path / "registration.json").read_text())
    assert record["settings"]["working_voxel"] == 1
    assert record["choices"]["moving_working_voxel"] == pytest.approx([1, 1], abs=0.01)
    assert min(level["scale"] for level in record["levels"]) > 0.9
    for name, image in (("warped", FIXED), ("warp", FIXED), ("inverse_warp", MOVING)):
        assert nib.load(tmp_path / f"{name}.nii.gz").shape[:2] == image[0].shape
    assert error(varimg.load_transform(tmp_path)) < 0.5


def test_over_the_budget_further_evidence_is_reduced_too(monkeypatch):
    monkeypatch.setitem(reduction.MOST_VOXELS, "default", 6000)
    labels = [(np.digitize(values, [50, 130]), affine) for values, affine in (FIXED, MOVING)]
    result = varimg.register(FIXED, MOVING, with_labels=[labels], with_images=[(FIXED, MOVING)])
    _, further, outlines = result._evidence
    assert further.fixed[0].values.size <= 4000 and outlines.moving.values.size <= 4000
    assert result.summary["settings"]["working_voxel"] is None and error(result.transform) < 0.5
    assert result.warped[0].shape == FINE.shape


@pytest.mark.parametrize("voxel", [0, -1, np.nan, np.inf, "2"])
def test_a_working_voxel_is_a_length(voxel):
    image = head(GRIDS["2d"].points()), GRIDS["2d"].affine
    with pytest.raises(varimg.InputError, match="working_voxel must be a number above 0"):
        varimg.register(image, image, working_voxel=voxel)
