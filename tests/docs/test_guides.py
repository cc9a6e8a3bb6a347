"""Each guide runs as it is written, prints what it says, and arrives at the right result."""

import json
import re

import nibabel as nib
import numpy as np
import pytest
from nibabel.processing import resample_from_to

from benchmarks.guides import GUIDES, blocks, follow
from tests.support.fibres import angles

NUMBER = r"\d+\.\d+"
pytestmark = pytest.mark.usefixtures("public_data")


def figures_of(guide, folder, tolerance):
    """What following it prints, which must be the page's words and nearly its numbers."""
    printed = follow(guide, folder)
    (promised,) = (text for fence, text in blocks(GUIDES / f"{guide}.md") if fence == "text")
    assert re.sub(NUMBER, "", printed).split() == re.sub(NUMBER, "", promised).split()
    found, wanted = (np.array(re.findall(NUMBER, text), float) for text in (printed, promised))
    np.testing.assert_allclose(found, wanted, rtol=tolerance)
    return found


def test_the_atlas_finds_the_fluid_in_each_contrast(tmp_path):
    figures_of("multimodal", tmp_path, tolerance=0.15)
    for name, file, sign in (("T2", "study1_t2w", 1), ("FLAIR", "study2_flair", -1)):
        scan = nib.load(tmp_path / f"data/ms-raw/{file}.nii.gz")
        labels = nib.load(tmp_path / f"labels_on_{name}.nii.gz")
        np.testing.assert_allclose(labels.affine, scan.affine, atol=1e-3)
        values, numbers = scan.get_fdata(), labels.get_fdata()
        fluid = sign * np.log(values.clip(1) / np.median(values[np.isin(numbers, (44, 45))])) > 0.4
        assert fluid[np.isin(numbers, (51, 52))].mean() > 0.7
        assert fluid[np.isin(numbers, (57, 58, 59, 60))].mean() < 0.15


def test_the_template_has_the_fibres_that_fsl_finds_in_that_head(tmp_path, public_data):
    assert np.ptp(figures_of("diffusion", tmp_path, tolerance=0.1)) < 0.06
    record = json.loads((tmp_path / "undistorted/correction.json").read_text())
    agreement = record["distortion"]["agreement"]["reverse"]
    assert agreement["before"] < 0.95 < agreement["after"]
    fa, first = (nib.load(public_data(f"prisma/ortho_fsl_{part}.nii.gz")) for part in ("fa", "v1"))
    template = nib.load(tmp_path / "group/template.nii.gz")
    parts = [resample_from_to(template.slicer[..., k], fa, order=0).get_fdata() for k in range(3)]
    ours, tracts = np.stack(parts, axis=-1), (fa.get_fdata() > 0.5) & (fa.get_fdata() < 1)
    tracts &= np.linalg.norm(ours, axis=-1) > 0
    theirs = first.get_fdata() @ fa.affine[:3, :3].T  # FSL's axes are a left-handed grid's own
    assert tracts.sum() > 3000 and np.median(angles(ours[tracts], theirs[tracts])) < 10
    maps = [
        nib.load(tmp_path / f"fa_{name}.nii.gz").get_fdata() for name in ("ortho", "roll", "yaw")
    ]
    shared = np.array(maps)[:, np.min(maps, axis=0) > 0]
    assert np.corrcoef(shared).min() > 0.8


def test_the_vote_is_better_than_each_atlas(tmp_path):
    *single, voted = figures_of("nipype", tmp_path, tolerance=0.02)
    assert voted > max(single)
