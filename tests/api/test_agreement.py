"""What a registration writes, judged by the tools that define the formats."""

import numpy as np
import pytest
import SimpleITK as sitk

import varimg
from tests.support.images import GRIDS, bent_pair, centred, head, save

SQUARE = centred((60, 58), np.diag([1.1, -1.0]))
TURNED = centred((64, 56), np.array([[-0.96, 0.28], [0.28, 0.96]]) * [1, 1.2], [2, -1])
PAIRS = {
    "ras": (GRIDS["ras"], GRIDS["oblique"]),
    "las": (GRIDS["las"], GRIDS["lps"]),
    "lps": (GRIDS["lps"], GRIDS["ras"]),
    "oblique": (GRIDS["oblique"], GRIDS["las"]),
    "2d": (TURNED, SQUARE),
}


@pytest.fixture(scope="module", params=PAIRS)
def out(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    images = zip(("fixed", "moving"), bent_pair(*PAIRS[request.param]), strict=True)
    paths = [save(folder / f"{name}.nii.gz", *image) for name, image in images]
    varimg.register(*paths, quality="fast").save(folder)
    return folder


def values(image):
    return sitk.GetArrayFromImage(image if isinstance(image, sitk.Image) else sitk.ReadImage(image))


def assert_same_image(theirs, ours):
    assert ours.max() > 100
    np.testing.assert_allclose(theirs, ours, atol=0.01)


def test_simpleitk_reproduces_our_images(out):
    fixed, moving = (sitk.ReadImage(out / f"{name}.nii.gz") for name in ("fixed", "moving"))
    warp, inverse = (
        sitk.DisplacementFieldTransform(sitk.ReadImage(out / name, sitk.sitkVectorFloat64))
        for name in ("warp.nii.gz", "inverse_warp.nii.gz")
    )
    assert_same_image(values(sitk.Resample(moving, fixed, warp)), values(out / "warped.nii.gz"))
    ours = varimg.load_transform(out).inverse().warp_image(fixed)
    assert_same_image(values(sitk.Resample(fixed, moving, inverse)), values(ours))


@pytest.mark.peers
@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::ResourceWarning")
def test_ants_reproduces_our_images_and_points(out):
    import ants
    import pandas as pd

    fixed, moving = (ants.image_read(str(out / f"{name}.nii.gz")) for name in ("fixed", "moving"))
    theirs = ants.apply_transforms(fixed, moving, [str(out / "warp.nii.gz")])
    assert_same_image(theirs.numpy().T, values(out / "warped.nii.gz"))

    n, whole = fixed.dimension, varimg.load_transform(out)
    points, signs = np.random.default_rng(0).uniform(-15, 15, (50, n)), np.array([-1, -1, 1][:n])
    table = pd.DataFrame(points * signs, columns=list("xyz"[:n]))
    for name, move in (
        ("warp.nii.gz", whole.fixed_to_moving),
        ("inverse_warp.nii.gz", whole.moving_to_fixed),
        ("affine.mat", varimg.load_transform(out / "affine.mat").fixed_to_moving),
    ):
        moved = ants.apply_transforms_to_points(n, table, [str(out / name)], [False])
        moved = moved.to_numpy() * signs
        np.testing.assert_allclose(
            moved, move(points), atol=0.1
        )  # a field is linear between voxels
        np.testing.assert_allclose(
            moved, varimg.load_transform(out / name).fixed_to_moving(points), atol=1e-3
        )


def round_trip(folder, points):
    """How many voxels from their start the points end, through both written fields."""
    there, back = (
        varimg.load_transform(folder / f) for f in ("warp.nii.gz", "inverse_warp.nii.gz")
    )
    returned = back.fixed_to_moving(there.fixed_to_moving(points))
    return np.linalg.norm(
        there._fixed_grid.to_index(returned) - there._fixed_grid.to_index(points), axis=1
    )


def test_the_fields_undo_each_other(out):
    points = varimg.load_transform(out)._fixed_grid.points()
    errors = round_trip(out, points[head(points) > 99])
    assert errors.mean() < 0.05 and errors.max() < 0.5


def test_the_fields_undo_each_other_on_real_brains(public_data, tmp_path):
    fixed = public_data("mouse/1_t2.nii.gz")
    result = varimg.register(fixed, public_data("mouse/2_t2.nii.gz"))
    result.save(tmp_path)
    brain = values(public_data("mouse/1_labels.nii.gz")).T > 0
    errors = round_trip(tmp_path, result.transform._fixed_grid.points()[brain])
    assert errors.mean() < 0.05 and errors.max() < 0.5
    assert result.summary["jacobian"]["folded_voxels"] == 0
