"""`varimg correct` on real scans."""

import nibabel as nib
import numpy as np
from dipy.core.gradients import gradient_table
from dipy.reconst.dti import TensorModel

import varimg


def test_the_tensor_fit_of_a_real_scan_gets_no_worse(public_data):
    scan, mask = (nib.load(public_data(f"prisma/roll{part}.nii.gz")) for part in ("", "_mask"))
    table = tuple(np.loadtxt(public_data(f"prisma/roll.{end}")).T for end in ("bval", "bvec"))
    result = varimg.correct(scan, gradients=table, phase_encoding="j")

    def residual(image, bvals, bvecs):
        signals, table = image.get_fdata()[mask.get_fdata() > 0], gradient_table(bvals, bvecs=bvecs)
        return np.std(TensorModel(table).fit(signals).predict(table, S0=signals[:, 0]) - signals)

    assert residual(result.corrected, *result.gradients) < residual(scan, *table)
    assert result.flagged == ()


def test_a_b0_and_its_mean_diffusion_image_align_at_6_mm(public_data):
    scan = nib.load(public_data("prisma/ortho.nii.gz"))
    values = scan.get_fdata().reshape(36, 2, 36, 2, 18, 2, -1).mean(axis=(1, 3, 5))
    pair = np.stack([values[..., 0], values[..., 1:].mean(axis=-1)], axis=-1)
    affine, table = scan.affine @ np.diag([2, 2, 2, 1]), ([0, 2000], [[0, 0, 0], [1, 0, 0]])
    motion = varimg.correct((pair, affine), gradients=table, phase_encoding="j").motion[1]
    points = nib.affines.apply_affine(affine, np.argwhere(pair[..., 1] > pair[..., 1].mean()))
    assert np.linalg.norm(nib.affines.apply_affine(motion, points) - points, axis=1).mean() < 1


def test_each_scan_of_a_real_pair_gives_the_same_field_map(public_data):
    for name in ("j", "jneg"):
        public_data(f"epi/ge_pe_{name}.json")
    scans = [public_data(f"epi/ge_pe_{name}.nii") for name in ("j", "jneg")]
    results = [varimg.correct(one, reverse=other) for one, other in (scans, scans[::-1])]
    first, second = (result.corrected.get_fdata().mean(axis=-1) for result in results)
    head = first > first.mean()
    assert np.abs(first - second)[head].mean() < 0.12 * first[head].mean()
    assert np.corrcoef([result.fieldmap.get_fdata()[head] for result in results])[0, 1] > 0.98
    assert [result.summary["jacobian"]["folded_voxels"] for result in results] == [0, 0]


def test_a_slab_of_three_slices_does_not_drift_out_of_its_plane(public_data):
    scan = nib.load(public_data("fibercup/acq1_b2000.nii.gz")).slicer[..., 1:13]
    assert np.abs(varimg.correct(scan).motion[:, 2] - np.eye(4)[2]).max() < 1e-6
