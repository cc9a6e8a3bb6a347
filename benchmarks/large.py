"""CTs of clinical size against themselves under a known map: `python large.py ct-141 ct-1000`.

The manifest's abdomen has voxels of 3 mm. It is resampled to a scanner's, and stretched to the
scan's length. Bone, lung and all that is uneven gain a texture at the new voxel size, which both
scans share. Soft tissue stays smooth, and each scan has noise of its own.

`--apply` also measures the commands that use a result. Words after `--` go to `varimg register`.
"""

import argparse
import sys
import tempfile
from functools import partial
from pathlib import Path

import nibabel as nib
import numpy as np
import SimpleITK as sitk
from cases import build, random_field
from catalogue import add_cache_option, input_paths
from run import VARIMG, timed
from scipy import ndimage

from varimg.io.manifest import fetch

AIR_HU, PADDING_HU = -1000, -3024  # the second is outside the scanner's circle
NOISE_HU, TEXTURE_HU = 20, 80  # standard deviations; the texture's in bone and lung
SMOOTH_HU = 25  # tissue that varies by less within about 4 mm counts as smooth
SIDE, PIXEL_MM = 512, 0.75
MARGIN_MM = 30  # of anatomy beyond either end of the scans, for the map to bring into view
STRIDE = 4  # the truth is kept, and the error taken, at every fourth voxel along each axis
PARTS = {"textured": 2, "smooth": 3}  # labels of truth/parts.nii.gz; 1 is the rest of the body


def coarse_body(length_mm):
    """At 3 mm, about the origin: the CT less its noise, the strength of its texture, its parts."""
    scan = sitk.GetArrayFromImage(sitk.ReadImage(fetch("abdomen-ct/ct.nii.gz"), sitk.sitkFloat32))
    scan = scan.clip(AIR_HU)
    mean, square = (ndimage.gaussian_filter(scan**power, 1.3) for power in (1, 2))
    uneven = np.sqrt((square - mean**2).clip(0))
    kept = (uneven / SMOOTH_HU - 0.5).clip(0, 1)
    body = np.array([ndimage.binary_fill_holes(plane) for plane in scan > -500])
    body = ndimage.binary_opening(body, iterations=2)  # without the table
    hard = body & ((scan > 150) | (scan < -400))
    texture = np.where(hard, TEXTURE_HU, body * (uneven - SMOOTH_HU).clip(0, 60) / 4)
    parts = np.select([~body, hard, uneven < SMOOTH_HU], [0, *PARTS.values()], 1)
    spacing = np.array([3, 3, length_mm / len(scan)])
    return [
        centred(sitk.GetImageFromArray(values.astype(np.float32)), spacing)
        for values in (mean + kept * (scan - mean), texture, parts)
    ]


def centred(image, spacing):
    image.SetSpacing(np.asarray(spacing, float))
    image.SetOrigin(-np.multiply(spacing, np.subtract(image.GetSize(), 1)) / 2)
    return image


def blank(size, spacing):
    return centred(sitk.Image(np.asarray(size, int).tolist(), sitk.sitkUInt8), spacing)


def grain(rng, shape, sigma):
    """Gaussian noise of standard deviation 1, correlated over `sigma` voxels."""
    values = rng.standard_normal(shape, np.float32)
    ndimage.gaussian_filter(values, sigma, output=values, mode="wrap", truncate=2.5)
    values /= values[len(values) // 2].std()
    return values


def fine_body(rng, body, texture, grid):
    doubled = sitk.Expand(body, (2, 2, 2), sitk.sitkBSpline)
    values = sitk.GetArrayFromImage(sitk.Resample(texture, grid))
    values *= grain(rng, values.shape, 0.9 / np.array(grid.GetSpacing()[::-1]))
    values += sitk.GetArrayFromImage(sitk.Resample(doubled, grid, defaultPixelValue=AIR_HU))
    return centred(sitk.GetImageFromArray(values), grid.GetSpacing())


def in_circle(x, y):
    return np.hypot(x, y) < SIDE * PIXEL_MM / 2


def scanned(rng, body, grid, transform):
    """What a scanner makes of `body` where `transform` looks: noisy, round, and in int16."""
    seen = sitk.Resample(body, grid, transform, sitk.sitkLinear, AIR_HU)
    line = (np.arange(SIDE) - (SIDE - 1) / 2) * PIXEL_MM
    circle, values = in_circle(line, line[:, None]), np.empty(grid.GetSize()[::-1], np.int16)
    for plane, clean in zip(values, sitk.GetArrayViewFromImage(seen), strict=True):
        noisy = clean + NOISE_HU * grain(rng, (1, SIDE, SIDE), (0, 0.6, 0.6))[0]
        plane[:] = np.where(circle, noisy.round().clip(-1024), PADDING_HU)
    return centred(sitk.GetImageFromArray(values), grid.GetSpacing())


def write_truth(folder, parts, grid, known):
    """The known map, and the parts of the body that both scans see."""
    sparse = grid[::STRIDE, ::STRIDE, ::STRIDE]
    place = sparse.GetSize(), sparse.GetOrigin(), sparse.GetSpacing()
    field = sitk.TransformToDisplacementField(known, sitk.sitkVectorFloat32, *place)
    starts = sitk.GetArrayFromImage(sitk.PhysicalPointSource(sitk.sitkVectorFloat32, *place))
    ends = starts + sitk.GetArrayViewFromImage(field)
    shared = np.abs(ends[..., 2]) < -grid.GetOrigin()[2]
    for points in (starts, ends):
        shared &= in_circle(points[..., 0], points[..., 1])
    seen = sitk.Resample(parts, sparse, known, sitk.sitkNearestNeighbor, 0, sitk.sitkUInt8)
    labels = sitk.GetImageFromArray(sitk.GetArrayViewFromImage(seen) * shared)
    labels.CopyInformation(sparse)
    sitk.WriteImage(field, folder / "sparse_warp.nii")
    sitk.WriteImage(labels, folder / "parts.nii.gz")


def large_ct(out, *, slices, slice_mm, seed):
    rng, spacing = np.random.default_rng(seed), (PIXEL_MM, PIXEL_MM, slice_mm)
    longer = slices + 2 * round(MARGIN_MM / slice_mm)
    grid = blank((SIDE, SIDE, slices), spacing)
    coarse, texture, parts = coarse_body(longer * slice_mm)
    body = fine_body(rng, coarse, texture, blank((SIDE, SIDE, longer), spacing))
    nodes = blank(np.multiply(body.GetSize(), spacing) // 5 + 3, (5, 5, 5))
    field = random_field(nodes, seed, width=25, mean=6, degrees=3, shift=8)
    known = sitk.DisplacementFieldTransform(field)
    for role, transform in (("fixed", known), ("moving", sitk.Transform())):
        sitk.WriteImage(scanned(rng, body, grid, transform), out / f"{role}.nii.gz")
    write_truth(out / "truth", parts, grid, known)
    return {"input": "image", "truth": "field", "same_contrast": True}


CASES = {
    "ct-141": partial(large_ct, slices=141, slice_mm=2.5, seed=30),
    "ct-1000": partial(large_ct, slices=1000, slice_mm=0.8, seed=31),
}


def errors(truth, warp):
    """Mean distance in mm from the known map: in the body, and in each of its `PARTS`."""
    found = nib.load(warp).dataobj[::STRIDE, ::STRIDE, ::STRIDE]
    known = np.asarray(nib.load(truth / "sparse_warp.nii").dataobj)
    parts = np.asarray(nib.load(truth / "parts.nii.gz").dataobj)
    distance = np.linalg.norm(found - known, axis=-1)[..., 0]
    regions = {"body": parts > 0} | {name: parts == label for name, label in PARTS.items()}
    return {f"{name}_mm": distance[region].mean() for name, region in regions.items()}


def uses(moving, out):
    """The commands that take a result further, by name. Each writes an image."""
    for interpolation in ("linear", "cubic", "nearest", "label"):
        yield f"apply {interpolation}", ["apply", out, moving, f"--interpolation={interpolation}"]
    yield "apply warp.nii.gz", ["apply", out / "warp.nii.gz", moving]
    yield "jacobian", ["jacobian", out]
    yield "export", ["export", out]


def measure(name, words, log, score=dict):
    cost = timed([VARIMG, *words], log)
    if cost is None:
        sys.exit(f"{name} failed:\n{log.read_text()}")
    print(name, *(f"{key}={value:.3g}" for key, value in (cost | score()).items()), flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="+", choices=CASES)
    parser.add_argument("--apply", action="store_true", help="also apply, jacobian and export")
    add_cache_option(parser)
    split = [*sys.argv, "--"].index("--")
    arguments, options = parser.parse_args(sys.argv[1:split]), sys.argv[split + 1 :]
    for name in arguments.cases:
        folder = arguments.cache / name
        fixed, moving = input_paths(folder, build(folder, CASES[name]))
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            out, image, log = (Path(scratch, file) for file in ("out", "image.nii.gz", "log"))
            score = partial(errors, folder / "truth", out / "warp.nii.gz")
            measure(name, ["register", fixed, moving, *options, "-o", out], log, score)
            for use, words in uses(moving, out) if arguments.apply else ():
                measure(f"{name} {use}", [*words, "--force", "-o", image], log)


if __name__ == "__main__":
    main()
