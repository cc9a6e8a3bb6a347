"""Synthetic diffusion scans and fibre fields, made with none of varimg's own code."""

import subprocess

import nibabel as nib
import numpy as np
from scipy.spatial.transform import Rotation

# Right-handed and oblique, so that world, voxel and FSL axes all differ.
AXES = Rotation.from_euler("xyz", [10, -15, 25], degrees=True).as_matrix()


def centred_affine(shape, axes=AXES, voxel=2.0):
    affine = np.eye(4)
    affine[:3, :3] = voxel * axes
    affine[:3, 3] = -affine[:3, :3] @ (np.array(shape) - 1) / 2
    return affine


def world_points(shape, affine):
    return nib.affines.apply_affine(affine, np.moveaxis(np.indices(shape), 0, -1))


def scheme(*shells):
    """b-values and world directions: one b=0, then (b, count) directions for each shell."""
    bvals, directions = [0], [np.zeros((1, 3))]
    for turn, (b, count) in enumerate(shells):
        z, angle = (np.arange(count) + 0.5) / count, turn + 2.399963 * np.arange(count)
        radius = np.sqrt(1 - z**2)
        directions.append(np.stack([radius * np.cos(angle), radius * np.sin(angle), z], -1))
        bvals += [b] * count
    return np.array(bvals, float), np.concatenate(directions)


def signal(fibres, bvals, directions, snr=None, seed=0):
    """The signal of voxels (..., K, 3) whose vectors' lengths are their fibres' shares."""
    shares = np.linalg.norm(fibres, axis=-1)
    cosines = unit(fibres) @ directions.T
    values = 1000 * (shares[..., None] * np.exp(-bvals * (0.3e-3 + 1.4e-3 * cosines**2))).sum(-2)
    if snr:
        real, imaginary = np.random.default_rng(seed).normal(0, 1000 / snr, (2, *values.shape))
        values = np.hypot(values + real, imaginary)
    return values.astype(np.float32)


def fsl_bvecs(directions, affine):
    bvecs = directions @ (affine[:3, :3] / nib.affines.voxel_sizes(affine))
    return bvecs * (-np.sign(np.linalg.det(affine)), 1, 1)


def save_scan(path, values, affine, bvals, directions):
    nib.save(nib.Nifti1Image(values, affine), path)
    stem = path.parent / path.name.split(".")[0]
    np.savetxt(f"{stem}.bval", bvals[None], "%g")
    np.savetxt(f"{stem}.bvec", fsl_bvecs(directions, affine).T, "%.8f")
    return path


def unit(vectors):
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-30)


def angles(a, b):
    """Degrees between lines; 90 where either is missing."""
    a, b = (unit(np.asarray(vectors, float)) for vectors in (a, b))
    sine, cosine = np.linalg.norm(np.cross(a, b), axis=-1), np.abs((a * b).sum(axis=-1))
    return np.where(sine + cosine > 0, np.degrees(np.arctan2(sine, cosine)), 90)


def vectors_of(image):
    """(*shape, K, 3) of a nibabel image, a path or a pair (array, affine); zero where absent."""
    if not isinstance(image, tuple):
        image = ((image if hasattr(image, "dataobj") else nib.load(image)).get_fdata(),)
    return np.nan_to_num(image[0]).reshape(*image[0].shape[:3], -1, 3)


def mrtrix(*words):
    subprocess.run([*map(str, words), "-quiet", "-force"], check=True)


def prisma(public_data, name):
    """The path of one of the three scans of one head, with its table beside it."""
    for ending in ("bval", "bvec"):
        public_data(f"prisma/{name}.{ending}")
    return public_data(f"prisma/{name}.nii.gz")
