"""Small BIDS data sets, made of the public scans."""

import json
import shutil

import nibabel as nib
import numpy as np
from scipy.spatial.transform import Rotation
from skimage.measure import block_reduce


def motion(degrees, shift):
    turn = Rotation.from_euler("xyz", degrees, degrees=True).as_matrix()
    return nib.affines.from_matvec(turn, shift)


T2_MOTION, DWI_MOTION = motion([6, -4, 9], [5, -7, 3]), motion([4, 3, 25], [6, -4, 2])


def shrink(source, target, factor, *, moved=None, labels=False, volumes=None):
    """Save `source` with voxels `factor` times as long, and its head moved by a matrix."""
    image = nib.load(source)
    values = np.asarray(image.dataobj, np.float32)
    values = values if volumes is None else values[..., volumes].mean(axis=-1)
    if labels:
        values = values[(slice(factor // 2, None, factor),) * 3].astype(np.int16)
    else:
        values = block_reduce(values, (factor,) * 3 + (1,) * (values.ndim - 3), np.mean)
    first = factor // 2 if labels else (factor - 1) / 2
    affine = image.affine @ nib.affines.from_matvec(factor * np.eye(3), [first] * 3)
    target.parent.mkdir(parents=True, exist_ok=True)
    nib.save(nib.Nifti1Image(values, affine if moved is None else moved @ affine), target)
    return target


def describe(root):
    root.mkdir(parents=True, exist_ok=True)
    text = json.dumps({"Name": "Small", "BIDSVersion": "1.10.0"})
    (root / "dataset_description.json").write_text(text)


def anatomical(root, fetch, factor=5):
    """Sessions and runs in sub-07, known labels in sub-1001, and two that must fail."""
    describe(root)
    for name, source, moved in (
        ("ses-a/anat/sub-07_ses-a_T1w.nii.gz", "t1", None),
        ("ses-a/anat/sub-07_ses-a_run-01_T2w.nii", "t2", T2_MOTION),
        ("ses-b/anat/sub-07_ses-b_FLAIR.nii.gz", "flair", None),
    ):
        shrink(fetch(f"ms/patient07_{source}.nii.gz"), root / "sub-07" / name, factor, moved=moved)
    t1w = root / "sub-1001/anat/sub-1001_T1w.nii.gz"
    shrink(fetch("miccai2012/1001_t1.nii.gz"), t1w, factor)
    for name in ("sub-cut/anat/sub-cut_T1w.nii.gz", "sub-none/anat/sub-none_T2w.nii.gz"):
        (root / name).parent.mkdir(parents=True)
        (root / name).write_bytes(t1w.read_bytes()[:2000])
    (root / "sub-cut/anat/sub-cut_T1w.json").write_text("{")
    return root


def diffusion(root, fetch):
    """One head as two subjects, of which the second is turned; and one without a table."""
    describe(root)
    for stem, source, factor, moved in (
        ("sub-a/dwi/sub-a_dwi", "ortho", 2, None),
        ("sub-b/ses-1/dwi/sub-b_ses-1_run-1_dwi", "roll", 1, DWI_MOTION),
    ):
        shrink(fetch(f"prisma/{source}.nii.gz"), root / f"{stem}.nii.gz", factor, moved=moved)
        shutil.copyfile(fetch(f"prisma/{source}.bvec"), root / f"{stem}.bvec")
    shutil.copyfile(fetch("prisma/ortho.bval"), root / "dwi.bval")  # inherited
    # This head has no T1w. Its mean diffusion image stands in: there too, fluid is dark.
    t1w = root / "sub-b/ses-1/anat/sub-b_ses-1_T1w.nii.gz"
    shrink(fetch("prisma/ortho.nii.gz"), t1w, 1, volumes=slice(1, None))
    (root / "sub-c/dwi").mkdir(parents=True)
    shutil.copyfile(root / "sub-a/dwi/sub-a_dwi.nii.gz", root / "sub-c/dwi/sub-c_dwi.nii.gz")
    return root
