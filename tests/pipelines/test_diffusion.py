import nibabel as nib
import numpy as np
import pytest

import varimg
from tests.support import bids
from tests.support.pipelines import assert_is_bids_derivative, group_table, run, stamps
from varimg.pipelines.bids import Dataset

A, B = "sub-a/dwi/sub-a", "sub-b/ses-1/dwi/sub-b_ses-1_run-1"


@pytest.fixture(scope="module")
def study(public_data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("diffusion")
    words = bids.diffusion(folder / "raw", public_data), folder / "out"
    return *words, run("diffusion", *words, "participant", "--reference-label", "sub-a")


def principal(path):
    lower = nib.load(path).get_fdata()[:, :, :, 0]
    return np.linalg.eigh(lower[..., [[0, 1, 3], [1, 2, 4], [3, 4, 5]]])[1][..., -1]


def test_a_scan_without_a_table_fails_alone(study):
    root, out, first = study
    assert first.returncode == 3, first.stderr
    assert "sub-c_dwi.nii.gz has no .bvec" in first.stderr and "sub-a has no T1w" in first.stderr
    assert run("diffusion", root, out, "group").returncode == 0
    assert {label: row["status"] for label, row in group_table(out).items()} == {
        "sub-c_dwi": "failed",
        "sub-b_ses-1_run-1_from-dwi_to-suba": "ok",
        "sub-b_ses-1_run-1_from-dwi_to-T1w": "ok",
    }
    assert_is_bids_derivative(out)


def test_both_registrations_find_the_turn(study):
    out = study[1]
    fa = nib.load(out / f"{A}_FA.nii.gz")
    points = nib.affines.apply_affine(fa.affine, np.argwhere(fa.get_fdata() > 0.2))
    truth = nib.affines.apply_affine(bids.DWI_MOTION, points)
    for space in ("suba", "T1w"):
        found = varimg.load_transform(out / f"{B}_from-dwi_to-{space}_mode-image_xfm.h5")
        assert np.linalg.norm(found.fixed_to_moving(points) - truth, axis=1).mean() < 3


def test_tensors_peaks_and_fa_arrive_turned_in_the_reference_space(study):
    own, brought = (f"{study[1] / name}_space-suba" for name in (A, B))
    fas = [nib.load(f"{stem}_FA.nii.gz").get_fdata() for stem in (own, brought)]
    both = (fas[0] > 0) & (fas[1] > 0)
    assert np.corrcoef(fas[0][both], fas[1][both])[0, 1] > 0.6
    white = (fas[0] > 0.3) & (fas[1] > 0.3)
    tensors = [principal(f"{stem}_param-tensor_dwimap.nii.gz") for stem in (own, brought)]
    peaks = [
        nib.load(f"{s}_param-peaks_dwimap.nii.gz").get_fdata()[..., :3] for s in (own, brought)
    ]
    for first, second in (tensors, peaks):
        sines = np.linalg.norm(np.cross(first, second), axis=-1)
        angles = np.degrees(np.arctan2(sines, np.abs((first * second).sum(axis=-1))))
        assert np.nanmedian(angles[white]) < 12  # the head was turned by 25°


def test_a_second_run_computes_nothing(study):
    root, out, _ = study
    before = stamps(out)
    again = run("diffusion", root, out, "participant", "--reference-label", "a")
    assert again.returncode == 3 and stamps(out) == before


def test_a_scan_never_takes_its_neighbours_table(tmp_path):
    folder = tmp_path / "sub-1/dwi"
    folder.mkdir(parents=True)
    names = "sub-1_dwi.nii", "sub-1_acq-x_dwi.bvec", "../sub-1_dwi.bvec", "../../dwi.bval"
    for name in (*names, "../../dwi.bvec"):
        (folder / name).write_text("0")
    dataset = Dataset(tmp_path, tmp_path / "out", None)
    (scan,) = dataset.scans("1", "dwi")
    assert dataset.gradients(scan) == [f"{tmp_path}/dwi.bval", f"{tmp_path}/sub-1/sub-1_dwi.bvec"]
