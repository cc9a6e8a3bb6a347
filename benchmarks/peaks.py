"""Time `varimg peaks` beside MRtrix's `dwi2fod csd` and `sh2peaks`, on a large simulated scan.

    python benchmarks/peaks.py [--slices N] [--tools varimg,mrtrix]

The scan has 145 × 174 × 145 voxels of 1.25 mm and 100 volumes: 10 at b=0 and 90 at b=2000. An
ellipsoid of a brain's size holds one, two or three winding fibres a voxel, at an SNR of 20.
`--slices` keeps only so many, from the middle. Both tools get the mask and write .nii.gz; MRtrix
is also given the response, which varimg has to estimate.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import nibabel as nib
import numpy as np
from dipy.core.sphere import fibonacci_sphere

SHAPE, VOXEL, RADII = (145, 174, 145), 1.25, (68, 85, 62)
B, S0, SNR = 2000, 1000, 20
# A child's peak memory starts at its parent's, so a small process stands between us and the tool.
LAUNCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss / 2**20)
"""


def fibre_signal(cosines):
    return S0 * np.exp(-B * (0.3e-3 + 1.4e-3 * cosines**2))


def fibres_at(points):
    """Unit directions (N, 3, 3), and their shares (N, 3), the largest first."""
    main = np.cross((0.2, 0.1, 1), points) + np.array([0, 0, 25])
    second = np.cross(main, (0.3, 0.5, 0.8))
    fibres = np.stack([main, second, np.cross(main, second)], axis=1)
    count = 1 + (np.sin(points[:, :2] / 9) > 0).sum(axis=1)
    shares = (np.arange(3) < count[:, None]) * (1, 0.6, 0.45)
    return fibres / np.linalg.norm(fibres, axis=2)[..., None], shares / shares.sum(axis=1)[:, None]


def simulate(folder, slices):
    """Write the scan, its table, its mask and its response; return the mask and the main fibres."""
    shape, rng = (*SHAPE[:2], slices), np.random.default_rng(0)
    affine = nib.affines.from_matvec(VOXEL * np.eye(3), -VOXEL * (np.array(shape) - 1) / 2)
    points = nib.affines.apply_affine(affine, np.moveaxis(np.indices(shape), 0, -1))
    mask = ((points / RADII) ** 2).sum(axis=-1) < 1
    fibres, shares = fibres_at(points[mask])
    sphere = fibonacci_sphere(180, randomize=False)
    directions = np.r_[np.zeros((10, 3)), sphere[np.argsort(sphere[:, 1])[90:]]]
    scan = np.zeros((*shape, len(directions)), np.float32, order="F")
    for volume, direction in zip(np.moveaxis(scan, -1, 0), directions, strict=True):
        clean = (shares * fibre_signal(fibres @ direction)).sum(axis=1) if direction.any() else S0
        real, imaginary = rng.normal(0, S0 / SNR, (2, len(fibres)))
        volume[mask] = np.hypot(clean + real, imaginary)
    nib.save(nib.Nifti1Image(scan, affine), folder / "dwi.nii")
    nib.save(nib.Nifti1Image(mask.astype(np.uint8), affine), folder / "mask.nii")
    np.savetxt(folder / "dwi.b", np.c_[directions, B * directions.any(axis=1)])
    cosines, degrees = np.linspace(-1, 1, 201), np.arange(0, 9, 2)
    legendre = np.polynomial.legendre.legfit(cosines, fibre_signal(cosines), 8)[::2]
    np.savetxt(folder / "response.txt", [legendre * np.sqrt(4 * np.pi / (2 * degrees + 1))])
    return mask, fibres[:, 0]


COMMANDS = {
    "varimg": [f"{Path(sys.executable).with_name('varimg')} peaks dwi.nii --mask mask.nii -q -o"],
    "mrtrix": [
        "dwi2fod csd dwi.nii -grad dwi.b response.txt -mask mask.nii -quiet fod.nii",
        "sh2peaks fod.nii -mask mask.nii -quiet",
    ],
}


def measure(tool, folder):
    """Seconds, CPU seconds and peak GB."""
    commands = [command.split() for command in COMMANDS[tool]]
    commands[-1].append(f"{tool}.nii.gz")
    began, used = time.perf_counter(), []
    for command in commands:
        printed = subprocess.check_output([sys.executable, "-c", LAUNCHER, *command], cwd=folder)
        used.append([float(word) for word in printed.split()])
    return time.perf_counter() - began, sum(u[0] for u in used), max(u[1] for u in used)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--slices", type=int, default=SHAPE[2])
    parser.add_argument("--tools", default="varimg,mrtrix")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        mask, truth = simulate(folder, arguments.slices)
        print("tool", "voxels", "seconds", "cpu_seconds", "peak_gb", "median_degrees", sep="\t")
        for tool in arguments.tools.split(","):
            costs = measure(tool, folder)
            found = nib.load(folder / f"{tool}.nii.gz").dataobj[..., :3][mask]
            cosines = np.abs((found * truth).sum(axis=1)) / np.linalg.norm(found, axis=1)
            error = np.median(np.degrees(np.arccos(np.nan_to_num(cosines).clip(0, 1))))
            print(tool, mask.sum(), *(f"{x:.3g}" for x in (*costs, error)), sep="\t", flush=True)


if __name__ == "__main__":
    main()
