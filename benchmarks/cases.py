"""Build cases from the public data of `data_manifest.yaml`; here are those of the group `first`.

A case is a folder: the two inputs, `case.json`, and `truth/`, which no tool under test may read.
Geometry goes through SimpleITK alone (LPS millimetres), so it owes nothing to varimg.
"""

import json
import shutil
from functools import partial
from itertools import permutations

import numpy as np
import SimpleITK as sitk
from scipy import ndimage
from scipy.spatial.transform import Rotation

from varimg.io.manifest import fetch, read_manifest

ROLES = ("fixed", "moving")


def labelled_pair(out, fixed, fixed_labels, moving, moving_labels, *, remap_seed=None):
    """Two subjects, scored by the overlap of their labels."""
    shutil.copyfile(fixed, out / "fixed.nii.gz")
    if remap_seed is None:
        shutil.copyfile(moving, out / "moving.nii.gz")
    else:
        sitk.WriteImage(remap_contrast(sitk.ReadImage(moving), remap_seed), out / "moving.nii.gz")
    shutil.copyfile(fixed_labels, out / "truth/fixed_labels.nii.gz")
    shutil.copyfile(moving_labels, out / "truth/moving_labels.nii.gz")
    return {"input": "image", "truth": "labels", "same_contrast": remap_seed is None}


def known_warp(out, contrast_a, contrast_b, *, seed):
    """Two co-registered contrasts of one head, the first moved by a known map."""
    source = sitk.ReadImage(contrast_a, sitk.sitkFloat32)
    field = random_field(source, seed, width=10, mean=4, degrees=8, shift=10)
    sitk.WriteImage(pull(source, field), out / "fixed.nii.gz")
    shutil.copyfile(contrast_b, out / "moving.nii.gz")
    save_truth(out, field, pull(source != 0, field, sitk.sitkNearestNeighbor))
    return {"input": "image", "truth": "field", "same_contrast": False}


def stained_slices(out, fixed, moving):
    """Two differently stained sections, scored by their landmarks."""
    points = []
    for role, stem in (("fixed", fixed), ("moving", moving)):
        picture = sitk.ReadImage(fetch(f"{stem}.jpg"))
        picture.SetSpacing((1, 1))
        sitk.WriteImage(picture, out / f"{role}.png")
        points.append(np.loadtxt(fetch(f"{stem}.csv"), delimiter=",", skiprows=1)[:, 1:])
    paired = min(map(len, points))
    np.save(out / "truth/landmarks.npy", [p[:paired] for p in points])
    return {"input": "image", "truth": "landmarks", "same_contrast": False, "suffix": ".png"}


def brain_dwi(out, first, second, *, seed):
    """Two scans of one head with different slice planes, the first moved by a known map."""
    scan, mask = (
        sitk.ReadImage(fetch(f"{first}.nii.gz")),
        sitk.ReadImage(fetch(f"{first}_mask.nii.gz")) > 0,
    )
    field = random_field(mask, seed, width=12, mean=5, degrees=8, shift=6)
    bvals, bvecs = np.loadtxt(fetch(f"{first}.bval")), np.loadtxt(fetch(f"{first}.bvec"))
    sitk.WriteImage(pull_dwi(scan, bvals, bvecs, field), out / "fixed.nii.gz")
    shutil.copyfile(fetch(f"{second}.nii.gz"), out / "moving.nii.gz")
    for role, stem in (("fixed", first), ("moving", second)):
        for suffix in (".bval", ".bvec"):
            shutil.copyfile(fetch(f"{stem}{suffix}"), out / f"{role}{suffix}")
    masks = {"fixed": mask, "moving": sitk.ReadImage(fetch(f"{second}_mask.nii.gz")) > 0}
    pulled = {role: pull(m, field, sitk.sitkNearestNeighbor) for role, m in masks.items()}
    sitk.WriteImage(pulled["fixed"], out / "fixed_mask.nii.gz")
    sitk.WriteImage(masks["moving"], out / "moving_mask.nii.gz")
    save_truth(out, field, sitk.BinaryErode(pulled["fixed"] & pulled["moving"], (1, 1, 1)))
    return {"input": "dwi", "truth": "field", "same_contrast": True}


def phantom_dwi(out, first, second, *, seed):
    """Two scans of the three-slice FiberCup phantom, the first bent within its plane."""
    fibres = sitk.ReadImage(fetch("fibercup/wm.nii.gz")) > 0
    bvecs = np.loadtxt(fetch("fibercup/grad64.txt")).T
    bvals = np.where(bvecs.any(axis=0), 2000, 0)
    bvecs[0] *= -1  # voxel axes to FSL's frame: this grid is right-handed
    field = random_field(fibres, seed, width=18, mean=5, degrees=5, shift=3, planar=True)
    sitk.WriteImage(pull_dwi(sitk.ReadImage(first), bvals, bvecs, field), out / "fixed.nii.gz")
    shutil.copyfile(second, out / "moving.nii.gz")
    for role in ("fixed", "moving"):
        np.savetxt(out / f"{role}.bval", bvals[None], "%d")
        np.savetxt(out / f"{role}.bvec", bvecs, "%.6f")
    save_truth(out, field, pull(fibres, field, sitk.sitkNearestNeighbor))
    return {"input": "dwi", "truth": "field", "same_contrast": True}


def mirrored_peaks(out):
    """One brain's fibre peaks against their left-right mirror, scored by paired bundles."""
    import nibabel as nib

    peaks = nib.load(fetch("tractseg/peaks.nii.gz"))
    mirror = np.asarray(peaks.dataobj, np.float32)[::-1].copy()
    mirror[..., 0::3] *= -1
    shutil.copyfile(fetch("tractseg/peaks.nii.gz"), out / "fixed.nii.gz")
    nib.save(nib.Nifti1Image(mirror, peaks.affine), out / "moving.nii.gz")

    def bundle(name):
        return np.asarray(nib.load(fetch(f"tractseg/bundles/{name}.nii.gz")).dataobj) > 0

    files = (name.rpartition("/")[2] for name in read_manifest()["tractseg"].files)
    names = sorted(name.removesuffix("_left.nii.gz") for name in files if "_left" in name)
    left, right = ([bundle(f"{n}_{side}") for n in names] for side in ("left", "right"))
    for role, stack in (("fixed", left + right), ("moving", [b[::-1] for b in right + left])):
        image = nib.Nifti1Image(np.stack(stack, -1).astype(np.uint8), peaks.affine)
        nib.save(image, out / f"truth/{role}_bundles.nii.gz")
    return {"input": "peaks", "truth": "bundles", "same_contrast": True}


def remap_contrast(image, seed):
    """Fold the grey scale so that some edges change sign and others keep it; add a bias field."""
    values = sitk.GetArrayFromImage(image).astype(np.float32)
    inside = values > 0
    knots = np.percentile(values[inside], [1, 15, 50, 85, 100])
    rng = np.random.default_rng(seed)
    bias = ndimage.gaussian_filter(rng.standard_normal(values.shape), 25)
    remapped = np.interp(values, knots, [1.0, 0.3, 0.7, 0.4, 0.25]) * np.exp(
        0.2 * bias / bias.std()
    )
    result = sitk.GetImageFromArray((1000 * remapped * inside).astype(np.int16))
    result.CopyInformation(image)
    return result


def random_field(grid, seed, *, width, mean, degrees, shift, planar=False):
    """A smooth random diffeomorphism (`width` and `mean` size in mm), then a rigid motion."""
    rng = np.random.default_rng(seed)
    spacing, shape = np.array(grid.GetSpacing()[::-1]), grid.GetSize()[::-1]
    noise = rng.standard_normal((3, *shape))
    flow = np.stack([ndimage.gaussian_filter(n, width / spacing, mode="wrap") for n in noise])
    axis, offset = rng.standard_normal((2, 3))
    if planar:
        flow[0], axis[:2], offset[2] = 0, 0, 0
    flow *= mean / np.linalg.norm(flow, axis=0).mean() / spacing[:, None, None, None] / 32
    voxels = np.indices(shape, dtype=float)
    for _ in range(5):
        flow += [ndimage.map_coordinates(f, voxels + flow, order=1, mode="nearest") for f in flow]

    to_world = np.reshape(grid.GetDirection(), (3, 3)) * grid.GetSpacing()
    centre = (np.array(shape[::-1]) - 1) / 2
    start, end = (
        (np.moveaxis(v[::-1], 0, -1) - centre) @ to_world.T for v in (voxels, voxels + flow)
    )
    rotation = Rotation.from_rotvec(np.radians(degrees) * axis / np.linalg.norm(axis)).as_matrix()
    end = end @ rotation.T + shift * offset / np.linalg.norm(offset)
    field = sitk.GetImageFromArray(end - start, isVector=True)
    field.CopyInformation(grid)
    return field


def pull(image, field, interpolator=sitk.sitkLinear):
    """Sample `image` at x + field(x) for every x of the field's grid."""
    transform = sitk.DisplacementFieldTransform(sitk.Cast(field, sitk.sitkVectorFloat64))
    geometry = field.GetOrigin(), field.GetSpacing(), field.GetDirection()
    return sitk.Resample(image, field.GetSize(), transform, interpolator, *geometry)


def jacobian(field):
    """The derivative of x + field(x) in world axes, shape (*grid, n, n)."""
    n = field.GetDimension()
    to_world = np.reshape(field.GetDirection(), (n, n)) * field.GetSpacing()
    by_voxel = np.gradient(sitk.GetArrayViewFromImage(field), axis=tuple(range(n)))[::-1]
    return np.eye(n) + np.stack(by_voxel, axis=-1) @ np.linalg.inv(to_world)


def pull_dwi(scan, bvals, bvecs, field):
    """Resample a scan and turn its fibres with the tissue, through a basis of thin tensors."""
    volumes = (sitk.Cast(scan[:, :, :, k], sitk.sitkFloat32) for k in range(len(bvals)))
    signal = np.stack([sitk.GetArrayFromImage(pull(v, field)) for v in volumes], axis=-1)
    frame = np.reshape(field.GetDirection(), (3, 3))
    weighted = bvals > 50
    gradients = (frame @ (bvecs.T * [-np.sign(np.linalg.det(frame)), 1, 1]).T)[:, weighted]

    def basis(fibres):
        fibres = fibres / np.linalg.norm(fibres, axis=-1, keepdims=True)
        return np.exp(-1.2e-3 * bvals[weighted] * (fibres @ gradients) ** 2)

    height, angle = (np.arange(60) + 0.5) / 60, np.arange(60) * np.pi * (3 - np.sqrt(5))
    radius = np.sqrt(1 - height**2)
    fibres = np.stack([radius * np.cos(angle), radius * np.sin(angle), height], axis=-1)
    atoms = basis(fibres)
    fit = np.linalg.solve(atoms @ atoms.T + 0.05 * np.eye(60), atoms).T
    for plane, derivative in zip(signal, jacobian(field), strict=True):
        measured = plane[..., weighted]
        amounts = (measured - measured.mean(axis=-1, keepdims=True)) @ fit
        turned = basis(fibres @ np.linalg.inv(derivative).swapaxes(-1, -2))
        plane[..., weighted] = measured + np.einsum("yxk,yxkg->yxg", amounts, turned - atoms)
    result = sitk.GetImageFromArray(np.moveaxis(signal.clip(0), -1, 0), isVector=False)
    result.CopyInformation(scan)
    return result


def save_truth(out, field, mask):
    sitk.WriteImage(sitk.Cast(field, sitk.sitkVectorFloat32), out / "truth/warp.nii")
    sitk.WriteImage(mask, out / "truth/mask.nii.gz")


def subjects(folder, contrast, fixed, moving):
    kinds = contrast, "labels"
    return [fetch(f"{folder}/{s}_{kind}.nii.gz") for s in (fixed, moving) for kind in kinds]


def brains(fixed, moving):
    return subjects("miccai2012", "t1", fixed, moving)


CASES = {
    "brain-1": lambda out: labelled_pair(out, *brains(1000, 1001)),
    "brain-2": lambda out: labelled_pair(out, *brains(1002, 1006)),
    "brain-3": lambda out: labelled_pair(out, *brains(1007, 1008)),
    "brain-remapped": lambda out: labelled_pair(out, *brains(1009, 1010), remap_seed=1),
    "t2-t1": lambda out: known_warp(
        out, fetch("ms/patient07_t2.nii.gz"), fetch("ms/patient07_t1.nii.gz"), seed=2
    ),
    "flair-t1": lambda out: known_warp(
        out, fetch("ms/patient19_flair.nii.gz"), fetch("ms/patient19_t1.nii.gz"), seed=3
    ),
    "mouse": lambda out: labelled_pair(out, *subjects("mouse", "t2", 1, 2)),
    "histology": lambda out: stained_slices(out, "histology/kidney_he", "histology/kidney_panck"),
    "dwi-brain": lambda out: brain_dwi(out, "prisma/ortho", "prisma/roll", seed=4),
    "dwi-phantom": lambda out: phantom_dwi(
        out, fetch("fibercup/acq1_b2000.nii.gz"), fetch("fibercup/acq2_b2000.nii.gz"), seed=5
    ),
    "peaks-mirror": mirrored_peaks,
}

FURTHER_CASES = {
    "brain-4": lambda out: labelled_pair(out, *brains(1009, 1010)),  # brain-remapped, unremapped
    "brain-5": lambda out: labelled_pair(out, *brains(1008, 1000)),
    "brain-6": lambda out: labelled_pair(out, *brains(1001, 1007)),
    "brain-remapped-2": lambda out: labelled_pair(out, *brains(1001, 1007), remap_seed=6),
    "t2-t1-2": lambda out: known_warp(
        out, fetch("ms/patient19_t2.nii.gz"), fetch("ms/patient19_t1.nii.gz"), seed=7
    ),
    "flair-t1-2": lambda out: known_warp(
        out, fetch("ms/patient07_flair.nii.gz"), fetch("ms/patient07_t1.nii.gz"), seed=8
    ),
    "mouse-2": lambda out: labelled_pair(out, *subjects("mouse", "t2", 3, 4)),
    "dwi-brain-2": lambda out: brain_dwi(out, "prisma/yaw", "prisma/ortho", seed=9),
    "dwi-phantom-2": lambda out: phantom_dwi(
        out, fetch("fibercup/acq2_b2000.nii.gz"), fetch("fibercup/acq1_b2000.nii.gz"), seed=10
    ),
}


def build(folder, builder):
    """Return the case's description, building it in `folder` unless it is already there."""
    description = folder / "case.json"
    if not description.exists():
        (folder / "truth").mkdir(parents=True, exist_ok=True)
        description.write_text(json.dumps({"suffix": ".nii.gz", **builder(folder)}))
    return json.loads(description.read_text())


def mice(out, fixed, moving):
    return labelled_pair(out, *subjects("mouse", "t2", fixed, moving))


MICE = {f"mice-{a}{b}": partial(mice, fixed=a, moving=b) for a, b in permutations(range(1, 5), 2)}
