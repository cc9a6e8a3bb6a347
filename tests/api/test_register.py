import json
import multiprocessing
import warnings
from concurrent.futures import ThreadPoolExecutor

import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk

import varimg
from tests.support.images import (
    GRIDS,
    SHEARED,
    TURN,
    axis_orders,
    bend,
    bend_field,
    bent_pair,
    centred,
    head,
    nifti,
    save,
)
from varimg import InputError, VarimgWarning
from varimg.grid import Grid

PLANE = GRIDS["2d"]
FIXED, MOVING = bent_pair(PLANE, centred((60, 58), np.diag([1.1, 1.0])))
INSIDE = PLANE.points()[FIXED[0] > 50]


def error(result, points=INSIDE):
    return np.linalg.norm(result.transform.fixed_to_moving(points) - bend(points), axis=1).mean()


def gap(one, other, points=INSIDE):
    ends = [result.transform.fixed_to_moving(points) for result in (one, other)]
    return np.linalg.norm(ends[0] - ends[1], axis=1).mean()


@pytest.fixture(scope="module")
def clean():
    return varimg.register(FIXED, MOVING)


def test_a_known_bend_is_found(clean):
    assert error(clean) < 0.5 < error(varimg.register(FIXED, MOVING, transform="affine"))


def test_rigid_stops_at_a_rotation():
    turn = varimg.register(FIXED, MOVING, transform="rigid").transform.matrix[:2, :2]
    np.testing.assert_allclose(turn @ turn.T, np.eye(2), atol=1e-5)


def test_paths_and_images_in_memory_agree_and_come_back_in_kind(tmp_path, clean):
    grids = centred((64, 56), np.diag([-1.0, 1.25])), centred((60, 58), np.eye(2))
    pairs = bent_pair(*grids)
    paths = [save(tmp_path / f"{k}.nii", *pair) for k, pair in enumerate(pairs)]
    expected = varimg.register(*pairs).warped[0]
    for read, values in ((str, np.asarray), (nib.load, np.asarray), (sitk.ReadImage, None)):
        warped = varimg.register(*map(read, paths)).warped
        found = values(warped.dataobj) if values else sitk.GetArrayFromImage(warped).T
        np.testing.assert_allclose(found, expected, atol=1e-3)


def test_all_48_axis_orders_give_the_same_map():
    grid = centred((20, 18, 16), TURN * [3, 3.25, 3.5])
    fixed, moving = (nifti(*pair) for pair in bent_pair(grid, grid))
    points = grid.points()[head(grid.points()) > 50]
    orders = list(zip(axis_orders(fixed), list(axis_orders(moving))[::-1], strict=True))
    first, *others = (varimg.register(*pair, quality="fast") for pair in orders)
    assert max(gap(first, other, points) for other in others) < 0.03


@pytest.mark.parametrize("scale", [0.01, 10])
def test_the_size_of_a_voxel_does_not_matter(clean, scale):
    fixed, moving = (
        (values, np.diag([scale, scale, 1]) @ affine) for values, affine in (FIXED, MOVING)
    )
    found = varimg.register(fixed, moving).transform.fixed_to_moving(scale * INSIDE) / scale
    assert np.abs(found - clean.transform.fixed_to_moving(INSIDE)).mean() < 0.02


@pytest.mark.parametrize(
    "change",
    [lambda v: 400 - v, lambda v: v - 1000, lambda v: 1e-10 * v, lambda v: 1e10 * v],
    ids=["inverted", "negative", "tiny", "huge"],
)
def test_the_grey_scale_does_not_matter(clean, change):
    assert gap(clean, varimg.register(FIXED, (change(MOVING[0].astype(float)), MOVING[1]))) < 0.01


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf, 1e9])
def test_one_wild_voxel_does_little_harm(clean, value):
    values = MOVING[0].copy()
    values[30, 25] = value
    assert error(varimg.register(FIXED, (values, MOVING[1]))) < error(clean) + 0.1


def test_a_mask_is_nan_however_it_is_stored():
    inside = PLANE.points()[..., 0] < 12
    expected = varimg.register((np.where(inside, FIXED[0], np.nan), FIXED[1]), MOVING)
    spoilt = (
        np.where(inside, FIXED[0], np.random.default_rng(0).random(PLANE.shape) * 900),
        FIXED[1],
    )
    shifted = PLANE.affine @ [[-1, 0, PLANE.shape[0] + 2], [0, 1, -3], [0, 0, 1]]
    masks = [
        inside,
        (255 * inside.astype(np.uint8), PLANE.affine),
        (np.where(inside, 0.9, 0.02), PLANE.affine),
        (np.where(inside, 1, np.nan), PLANE.affine),
        (np.pad(inside, 3)[::-1], shifted),
    ]
    for mask in masks:
        assert gap(expected, varimg.register(spoilt, MOVING, fixed_mask=mask)) < 1e-4


def test_transparent_pixels_are_unknown():
    alpha = np.where(PLANE.points()[..., 0] < 12, 255, 0)
    rgba = np.stack([FIXED[0]] * 3 + [alpha], -1)
    masked = varimg.register(FIXED, MOVING, fixed_mask=alpha)
    assert gap(masked, varimg.register((rgba, FIXED[1]), MOVING)) < 0.01


def test_a_single_slice_in_3d_gives_the_2d_result_in_its_own_place(tmp_path, clean):
    place = centred((1, 1, 1), np.eye(3)[[0, 2, 1]], [0, 40, 0]).affine  # coronal
    fixed, moving = (
        (v[:, :, None], place @ nifti(v, affine).affine) for v, affine in (FIXED, MOVING)
    )
    result = varimg.register(fixed, moving, initial=None)
    result.save(tmp_path)
    found = varimg.load_transform(tmp_path).fixed_to_moving(np.insert(INSIDE, 1, 40, axis=1))
    expected = np.insert(clean.transform.fixed_to_moving(INSIDE), 1, 40, axis=1)
    np.testing.assert_allclose(found, expected, atol=0.01)
    warped = nib.load(tmp_path / "warped.nii.gz")
    np.testing.assert_allclose(warped.affine, fixed[1], atol=1e-5)
    np.testing.assert_allclose(warped.dataobj[:, :, 0], clean.warped[0], atol=1)
    assert result.summary["jacobian"] == pytest.approx(clean.summary["jacobian"], abs=0.01)


def test_a_slab_of_three_slices():
    slab = centred((60, 54, 3), np.diag([1.1, 1.1, 2.0]))
    flat = slab.points()[..., :2]
    result = varimg.register((head(bend(flat)), slab.affine), (head(flat), slab.affine))
    points = slab.points()[head(bend(flat)) > 50]
    found = result.transform.fixed_to_moving(points)
    assert np.linalg.norm(found - np.c_[bend(points[:, :2]), points[:, 2]], axis=1).mean() < 0.6


def test_a_sheared_grid_gets_a_field_that_itk_applies(tmp_path):
    result = varimg.register(*bent_pair(SHEARED, GRIDS["ras"]), quality="fast")
    with pytest.warns(VarimgWarning, match="right-angled grid"):
        result.save(tmp_path)
    field = sitk.DisplacementFieldTransform(
        sitk.ReadImage(tmp_path / "warp.nii.gz", sitk.sitkVectorFloat64)
    )
    points, signs = SHEARED.points().reshape(-1, 3)[::37], np.array([-1, -1, 1])
    theirs = [field.TransformPoint(point) for point in (points * signs).tolist()] * signs
    np.testing.assert_allclose(theirs, result.transform.fixed_to_moving(points), atol=0.15)
    np.testing.assert_allclose(
        nib.load(tmp_path / "warped.nii.gz").affine, SHEARED.affine, atol=1e-5
    )


def test_every_kind_of_start(tmp_path, clean):
    clean.save(tmp_path / "out")
    files = ("", "affine.mat", "warp.nii.gz")
    truth = varimg.Transform(bend_field(PLANE))
    for start in ("identity", clean.affine.matrix, truth, *(tmp_path / "out" / f for f in files)):
        result = varimg.register(FIXED, MOVING, initial=start)
        assert error(result) < 0.5
        assert result.summary["jacobian"]["folded_voxels"] == 0
    result.save(tmp_path / "again")
    found = varimg.load_transform(tmp_path / "again").fixed_to_moving(INSIDE)
    np.testing.assert_allclose(found, result.transform.fixed_to_moving(INSIDE), atol=1e-3)
    assert np.abs(result.affine.fixed_to_moving(INSIDE) - found).mean() < 1.5


def test_a_start_with_no_overlap_is_refused():
    away = MOVING[0], MOVING[1] + [[0, 0, 500], [0, 0, 0], [0, 0, 0]]
    with pytest.raises(InputError, match="do not overlap"):
        varimg.register(FIXED, away, initial="identity")


@pytest.mark.parametrize(
    ("fixed", "options", "cause"),
    [
        ((np.full(PLANE.shape, 7), PLANE.affine), {}, r"the fixed image is constant \(7\)"),
        ((np.full(PLANE.shape, np.nan), PLANE.affine), {}, "no known value"),
        ((np.eye(9)[:1], PLANE.affine), {}, "single line"),
        ((np.eye(9)[..., None] * [1, 2], np.eye(4)), {}, "is 3D but the moving image is 2D"),
        ((np.eye(9)[..., None] * [1, 2], np.eye(3)), {}, "2 volumes"),
        (FIXED, {"fixed_mask": np.zeros(PLANE.shape)}, "empty mask"),
        (FIXED, {"fixed_mask": FIXED[0] == 0}, "constant .* inside its mask"),
        (
            FIXED,
            {"fixed_mask": (np.ones((3, 3)), centred((3, 3), np.eye(2), 900).affine)},
            "covers no",
        ),
        (FIXED, {"initial": np.eye(4)}, "3 × 3"),
        (FIXED, {"quality": "good"}, "quality must be"),
    ],
)
def test_bad_input_is_named(fixed, options, cause):
    with pytest.raises(InputError, match=cause):
        varimg.register(fixed, MOVING, **options)


def test_a_job_too_large_for_memory_is_refused_with_the_estimate(monkeypatch):
    monkeypatch.setattr("varimg.io.limits.free_memory", lambda: 2**30)
    huge = Grid((900,) * 3, np.eye(4))
    image = np.broadcast_to(np.uint8(1), huge.shape), huge.affine
    with pytest.raises(InputError, match=r"needs about \d+\.\d GB .* 1\.0 GB is free"):
        varimg.register(image, image)


def test_a_doubt_about_a_header_is_recorded(tmp_path):
    image = nifti(*FIXED)
    image.set_qform(np.diag([2.0, 2, 1, 1]), 1)
    nib.save(image, tmp_path / "fixed.nii")
    with pytest.warns(VarimgWarning, match="qform"):
        varimg.register(tmp_path / "fixed.nii", MOVING).save(tmp_path / "out", report=False)
    assert "qform" in json.loads((tmp_path / "out/registration.json").read_text())["warnings"][0]


def test_the_summary_is_what_is_saved(tmp_path, clean):
    clean.save(tmp_path)
    saved = json.loads((tmp_path / "registration.json").read_text())
    assert saved["versions"]["varimg"] == varimg.__version__
    assert saved["jacobian"] == clean.summary["jacobian"]
    assert 0 < saved["jacobian"]["min"] < 1 < saved["jacobian"]["max"]
    assert saved["inverse_error_voxels"]["max"] < 0.05
    assert saved["levels"][-1]["energies"][-1] < saved["levels"][-1]["energies"][0]


def test_calls_from_several_threads_agree(clean):
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(lambda _: varimg.register(FIXED, MOVING), range(3)))
    assert [gap(clean, result) for result in results] == [0, 0, 0]


@pytest.mark.parametrize(
    "method", sorted({"fork", "spawn"} & {*multiprocessing.get_all_start_methods()})
)
def test_workers_return_the_same_result(clean, method):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # of forking where threads have run
        with multiprocessing.get_context(method).Pool(1) as pool:
            result = pool.apply_async(varimg.register, (FIXED, MOVING)).get(timeout=300)
    assert gap(clean, result) == 0
