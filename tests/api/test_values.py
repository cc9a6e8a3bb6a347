"""Grey values as scans really have them, judged by the known map or by the clean pair's result."""

import nibabel as nib
import numpy as np
import pytest
from scipy import ndimage

import varimg
from tests.support import images
from tests.support.images import bend, centred

FIXED, MOVING = centred((52, 48, 42), 1.4 * np.eye(3)), centred((50, 50, 44), 1.4 * np.eye(3), 1)
HERE, THERE = bend(FIXED.points()), MOVING.points()
INSIDE = FIXED.points()[images.head(HERE) > 50]


def head(points, seed):
    waves = np.random.default_rng(0).normal(0, 0.4, (3, 12))
    tissue = images.head(points) * (1 + 0.1 * np.sin(points @ waves).sum(-1))
    return tissue + np.random.default_rng(seed).normal(0, 2, tissue.shape)


OURS, THEIRS = head(HERE, 1), head(THERE, 2)


def misses(fixed=OURS, moving=THEIRS, **options):
    result = varimg.register((fixed, FIXED.affine), (moving, MOVING.affine), **options)
    return np.linalg.norm(result.transform.fixed_to_moving(INSIDE) - bend(INSIDE), axis=1)


@pytest.fixture(scope="module")
def clean():
    return misses().mean()


@pytest.mark.parametrize("padding", [-3024, -2000])
def test_a_ct_scanners_circle_is_no_edge(clean, padding):
    def ct(values, grid):
        circle = np.linalg.norm(grid.points()[..., :2], axis=-1) < 33
        return np.where(circle, 8 * values - 1000, padding).astype(np.int16)

    assert misses(ct(OURS, FIXED), ct(THEIRS, MOVING)).mean() < 1.2 * clean


def test_a_zero_filled_border_is_no_edge(clean):
    kept = THERE @ [0.8, 0.6, 0] < 14
    seen = bend(INSIDE) @ [0.8, 0.6, 0] < 11
    assert misses(moving=THEIRS * kept)[seen].mean() < 1.5 * clean


def test_a_lesion_does_harm_only_nearby_and_none_under_a_mask(clean):
    distance, away = (np.linalg.norm(p - [8, -6, 3], axis=-1) for p in (THERE, bend(INSIDE)))
    sick = np.where(distance < 6, 400, THEIRS)
    assert misses(moving=sick)[away > 12].mean() < 1.5 * clean
    masked = misses(moving=sick, moving_mask=distance > 7)
    assert masked.mean() < 1.2 * clean and masked[away < 8].max() < 1.4


@pytest.mark.parametrize("dtype", [bool, np.uint8])
def test_binary_images_come_to_overlap(dtype):
    ours, theirs = ((images.head(points) > 50).astype(dtype) for points in (HERE, THERE))
    result = varimg.register((ours, FIXED.affine), (theirs, MOVING.affine))
    ends = result.transform.fixed_to_moving(FIXED.points().reshape(-1, 3))
    found = images.head(ends).reshape(FIXED.shape) > 50
    assert 2 * np.sum(found & (ours > 0)) / (found.sum() + ours.sum()) > 0.98


@pytest.mark.parametrize("stripped", ["fixed", "moving"])
def test_a_stripped_brain_is_not_pulled_out_to_the_scalp(public_data, stripped):
    """The FLAIR of the same head has no bright scalp to mislead, so it tells where the brain is."""
    brain = public_data("miccai2012/1000_t1.nii.gz")
    image = nib.load(brain)
    voxels = np.argwhere(ndimage.binary_erosion(image.get_fdata() > 0))[::50]
    points = nib.affines.apply_affine(image.affine, voxels)
    t1, flair = (public_data(f"ms-raw/{name}.nii.gz") for name in ("study1_t1w", "study2_flair"))
    expected = points
    for pair in ((brain, flair), (flair, t1)):
        expected = varimg.register(*pair, transform="affine").transform.fixed_to_moving(expected)
    result = varimg.register(*((brain, t1) if stripped == "fixed" else (t1, brain)))
    move = result.transform
    found = (move.fixed_to_moving if stripped == "fixed" else move.moving_to_fixed)(points)
    assert result.summary["choices"]["ignored_background"] == stripped
    volumes = [np.sqrt(np.linalg.det(np.cov(cloud.T))) for cloud in (found, expected)]
    assert volumes[0] / volumes[1] == pytest.approx(1, abs=0.15)  # `expected` is only affine
