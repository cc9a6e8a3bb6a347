"""Register from spoilt starts: `python benchmarks/robustness.py t2-t1`.

Each seed turns the moving image's header by up to 45° and shifts it by up to 60 mm, cuts a third of
its field of view away, and adds a strong bias field and noise of 5% of the tissue's mean. The error
is the mean distance from the known map, where the moving image is left. A start ends as well as the
clean one if its error is at most half a voxel more than the clean start's in the same region.
"""

import argparse

import nibabel as nib
import numpy as np
from cases import CASES, FURTHER_CASES, build
from nibabel.affines import apply_affine
from run import CACHE
from scipy import ndimage
from scipy.spatial.transform import Rotation

import varimg


def spoil(image, seed):
    """The spoilt image, and the rigid motion (4, 4) of its header."""
    rng = np.random.default_rng(seed)
    values = image.get_fdata(dtype=np.float32)
    bias = ndimage.zoom(rng.standard_normal((4, 4, 4)), np.divide(values.shape, 4), order=2)
    noise = 0.05 * values[values > 0].mean() * rng.standard_normal(values.shape)
    values = np.abs(values * np.exp(0.3 * bias / bias.std()) + noise).astype(np.float32)
    axis, box = rng.integers(3), [slice(None)] * 3
    third = values.shape[axis] // 3
    box[axis] = slice(third, None) if rng.integers(2) else slice(0, -third)
    turn, shift = (v / np.linalg.norm(v) * rng.uniform(0.5, 1) for v in rng.standard_normal((2, 3)))
    motion = np.eye(4)
    motion[:3, :3] = Rotation.from_rotvec(45 * turn, degrees=True).as_matrix()
    centre = apply_affine(image.affine, np.divide(image.shape, 2))
    motion[:3, 3] = centre + 60 * shift - motion[:3, :3] @ centre
    return nib.Nifti1Image(values, motion @ image.affine).slicer[tuple(box)], motion


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", nargs="?", default="t2-t1", help="an image case with a known map")
    parser.add_argument("--seeds", type=int, nargs="+", default=range(20))
    arguments = parser.parse_args()
    folder = CACHE / arguments.case
    build(folder, (CASES | FURTHER_CASES)[arguments.case])
    fixed, moving = (nib.load(folder / f"{role}.nii.gz") for role in ("fixed", "moving"))
    voxels = np.argwhere(nib.load(folder / "truth/mask.nii.gz").get_fdata() > 0)[::37]
    points = apply_affine(fixed.affine, voxels)
    shifts = np.asarray(nib.load(folder / "truth/warp.nii").dataobj)[(*voxels.T, 0)]
    truth = points + shifts * [-1, -1, 1]
    clean = varimg.register(fixed, moving).transform.fixed_to_moving(points)

    print("seed", "error_mm", "clean_mm", "as_well", sep="\t")
    passed = 0
    for seed in arguments.seeds:
        spoilt, motion = spoil(moving, seed)
        wanted = apply_affine(motion, truth)
        where = apply_affine(np.linalg.inv(spoilt.affine), wanted)
        left = ((where >= 0) & (where <= np.subtract(spoilt.shape, 1))).all(axis=1)
        found = varimg.register(fixed, spoilt).transform.fixed_to_moving(points)
        error = np.linalg.norm(found - wanted, axis=1)[left].mean()
        reference = np.linalg.norm(clean - truth, axis=1)[left].mean()
        as_well = error <= reference + 0.5 * min(fixed.header.get_zooms())
        passed += as_well
        print(seed, f"{error:.2f}", f"{reference:.2f}", as_well, sep="\t", flush=True)
    print(f"{passed} of {len(arguments.seeds)} ended as well as the clean start")


if __name__ == "__main__":
    main()
