"""Run one peer on one case: `python peers.py TOOL CASE_FOLDER OUT_FOLDER`.

Each does the whole job, from the input files to `warp.nii.gz` (affine part included), with the
settings that its own documentation recommends. Scalar tools see a diffusion scan as its FA map.
"""

import json
import math
import os
import shutil
import subprocess
import sys
from pathlib import Path

import epi_peers
import numpy as np
import SimpleITK as sitk

ROLES = ("fixed", "moving")
THREADS = len(os.sched_getaffinity(0))


def ants(folder, case, out, **settings):
    """ANTsPy's default: affine, then SyN on mutual information."""
    import ants as antspy

    fixed, moving = (antspy.image_read(scalar(folder, case, role, out)) for role in ROLES)
    result = antspy.registration(fixed, moving, "SyN", outprefix=f"{out}/ants_", **settings)
    antspy.image_write(result["warpedmovout"], f"{out}/warped.nii.gz")
    total = antspy.apply_transforms(fixed, moving, result["fwdtransforms"], compose=f"{out}/total_")
    shutil.move(total, out / "warp.nii.gz")


def ants_cc(folder, case, out):
    """SyN on local correlation, down to full resolution: the slow, accurate setting."""
    ants(folder, case, out, syn_metric="CC", syn_sampling=2, reg_iterations=(100, 70, 20))


def greedy(folder, case, out):
    """Greedy: local correlation within one contrast, mutual information across contrasts."""
    from picsl_greedy import Greedy2D, Greedy3D

    fixed, moving = (scalar(folder, case, role, out) for role in ROLES)
    flat = case["suffix"] == ".png"
    tool = Greedy2D() if flat else Greedy3D()
    metric = "NCC 2x2x2" if case["same_contrast"] else "WNCC 4x4" if flat else "NMI"
    common = f"-V 0 -threads {THREADS} -float"
    pair = f"{common} -i {fixed} {moving} -m {metric}"
    linear, flow = out / "affine.mat", out / "flow.nii"
    # Each coarser level halves the image, and Greedy needs four slices at the coarsest.
    slices = min(fewest_slices(fixed), fewest_slices(moving))
    levels = sum(slices >= needed for needed in (0, 8, 16))
    affine_steps, flow_steps = ("x".join(["100", "50", last][:levels]) for last in ("0", "10"))
    tool.execute(f"{pair} -a -ia-image-centers -n {affine_steps} -o {linear}")
    tool.execute(f"{pair} -it {linear} -n {flow_steps} -o {flow}")
    outputs = f"-rm {moving} {out}/warped.nii.gz -rc {out}/warp.nii.gz"
    tool.execute(f"{common} -rf {fixed} {outputs} -r {flow} {linear}")


def fewest_slices(path):
    header = sitk.ImageFileReader()
    header.SetFileName(path)
    header.ReadImageInformation()
    return min(header.GetSize())


def niftyreg(folder, case, out):
    """NiftyReg's defaults: reg_aladin's affine map, then reg_f3d's B-spline."""
    import nibabel as nib

    fixed, moving = (scalar(folder, case, role, out) for role in ROLES)
    pair = "-ref", fixed, "-flo", moving, "-omp", str(THREADS), "-voff", "-aff", "linear.txt"
    for words in (
        ("reg_aladin", *pair, "-res", "linear.nii"),
        ("reg_f3d", *pair, "-cpp", "nodes.nii", "-res", "warped.nii.gz"),
        ("reg_transform", "-ref", fixed, "-disp", "nodes.nii", "shifts.nii"),
    ):
        subprocess.run(words, check=True, cwd=out)
    ras = nib.load(out / "shifts.nii")
    lps = nib.Nifti1Image(ras.get_fdata() * [-1, -1, 1][: ras.shape[-1]], ras.affine)
    lps.header.set_intent("vector")
    nib.save(lps, out / "warp.nii.gz")


def elastix(folder, case, out):
    """Elastix's default affine and B-spline parameter maps (mutual information)."""
    import itk

    fixed, moving = (itk.imread(scalar(folder, case, role, out), itk.F) for role in ROLES)
    parameters = itk.ParameterObject.New()
    for stage in ("affine", "bspline"):
        stage_map = parameters.GetDefaultParameterMap(stage)
        stage_map["AutomaticTransformInitialization"] = ["true"]
        if stage == "bspline":  # the default 8 mm suits a human head only
            del stage_map["FinalGridSpacingInPhysicalUnits"]
            stage_map["FinalGridSpacingInVoxels"] = ["32" if case["suffix"] == ".png" else "8"]
        parameters.AddParameterMap(stage_map)
    warped, transform = itk.elastix_registration_method(fixed, moving, parameter_object=parameters)
    itk.imwrite(warped, out / "warped.nii.gz")
    field = itk.transformix_deformation_field(moving, transform, output_directory=str(out))
    itk.imwrite(field, out / "warp.nii.gz")


def convexadam(folder, case, out):
    """ConvexAdam on MIND features, at its defaults.

    It takes two arrays on one 3D grid of cubic voxels and has no affine stage, so the moving image
    is first shifted until the centres of the two views meet.
    """
    if case["suffix"] == ".png":
        sys.exit("ConvexAdam registers volumes only.")
    import torch
    from convexAdam.convex_adam_MIND import convex_adam_pt

    torch.set_num_threads(THREADS)
    paths = (scalar(folder, case, role, out) for role in ROLES)
    fixed, moving = (sitk.ReadImage(path, sitk.sitkFloat32) for path in paths)
    grid = cubic_grid(fixed)
    centring = centre(moving) - centre(fixed)
    arrays = [
        sitk.GetArrayFromImage(resampled(fixed, grid)),
        sitk.GetArrayFromImage(resampled(moving, grid, shift=centring)),
    ]
    steps = convex_adam_pt(
        *map(torch.from_numpy, arrays), dtype=torch.float32, device=torch.device("cpu")
    )
    # The steps are in voxels along the array's axes, which are ITK's in reverse.
    array_axes = (np.reshape(grid.GetDirection(), (3, 3)) * grid.GetSpacing())[:, ::-1]
    field = sitk.GetImageFromArray(centring + steps @ array_axes.T, isVector=True)
    field.CopyInformation(grid)
    sitk.WriteImage(resampled(field, fixed), out / "warp.nii.gz")


def cubic_grid(image):
    """An empty image over the same view, whose voxels are cubes of the same volume."""
    voxel, axes = np.array(image.GetSpacing()), np.reshape(image.GetDirection(), (3, 3))
    edge = np.cbrt(voxel.prod())
    lengths = voxel * image.GetSize() / edge
    counts = [math.ceil(length - 0.01) for length in lengths]  # rounding must not add a slice
    grid = sitk.Image(counts, sitk.sitkUInt8)
    corner = image.GetOrigin() - axes @ voxel / 2
    grid.SetOrigin(corner + axes @ np.full(3, edge / 2))
    grid.SetSpacing(np.full(3, edge))
    grid.SetDirection(image.GetDirection())
    return grid


def centre(image):
    index = (np.array(image.GetSize()) - 1) / 2
    return np.array(image.TransformContinuousIndexToPhysicalPoint(index))


def resampled(image, grid, shift=(0, 0, 0)):
    """`image` at x + shift for every x of `grid`; beyond its view, its nearest voxel."""
    translation = sitk.TranslationTransform(3, [float(length) for length in shift])
    return sitk.Resample(image, grid, translation, useNearestNeighborExtrapolator=True)


def mrregister(folder, case, out):
    """MRtrix3: spherical deconvolution, then registration of the fibre distributions."""
    import nibabel as nib

    def run(command):
        subprocess.run([*command.split(), "-quiet", "-force"], check=True, cwd=out)

    masks = ""
    for number, role in ((2, "fixed"), (1, "moving")):
        if case["input"] == "peaks":
            nib.save(
                distribution_of_peaks(nib.load(folder / f"{role}.nii.gz")), out / f"{role}.nii"
            )
            continue
        scan = f"{folder}/{role}.nii.gz -fslgrad {folder}/{role}.bvec {folder}/{role}.bval"
        mask = folder / f"{role}_mask.nii.gz"
        within = f"-mask {mask}" if mask.exists() else ""
        if role == "fixed":
            run(f"dwi2response tournier {scan} response.txt {within}")
        run(f"dwi2fod csd {scan} response.txt {role}.nii {within}")
        masks += f" -mask{number} {mask}" if mask.exists() else ""
    run(f"mrregister moving.nii fixed.nii -nl_warp pull.nii push.nii{masks}")
    run("warpconvert pull.nii deformation2displacement displacement.nii")
    ras = sitk.ReadImage(out / "displacement.nii", sitk.sitkFloat32)
    lps = [ras[:, :, :, axis] * sign for axis, sign in enumerate((-1, -1, 1))]
    sitk.WriteImage(sitk.Compose(lps), out / "warp.nii.gz")


def distribution_of_peaks(image):
    """A smooth lobe for each peak, in MRtrix's harmonics up to order 4."""
    import nibabel as nib
    from dipy.core.geometry import cart2sphere
    from dipy.reconst.shm import real_sh_tournier

    length, polar, azimuth = cart2sphere(*np.nan_to_num(image.get_fdata()).reshape(-1, 3).T)
    basis, _, order = real_sh_tournier(4, polar, azimuth, legacy=False)
    lobes = length[:, None] * basis * np.exp(-0.03 * order * (order + 1))
    coefficients = lobes.reshape(*image.shape[:3], -1, 15).sum(axis=3)
    return nib.Nifti1Image(coefficients.astype(np.float32), image.affine)


def scalar(folder, case, role, out):
    """The path of a grey image that stands for this input."""
    source, target = folder / f"{role}{case['suffix']}", out / f"{role}.nii"
    if case["suffix"] == ".png":
        colour = sitk.GetArrayFromImage(sitk.ReadImage(source))
        sitk.WriteImage(sitk.GetImageFromArray(255 - colour.mean(-1, dtype=np.float32)), target)
    elif case["input"] == "image":
        return str(source)
    else:
        import nibabel as nib

        image = nib.load(source)
        values = np.nan_to_num(image.get_fdata())
        if case["input"] == "peaks":
            grey = np.linalg.norm(values[..., :3], axis=-1)
        else:
            grey = fractional_anisotropy(values, folder, role)
        nib.save(nib.Nifti1Image(grey.astype(np.float32), image.affine), target)
    return str(target)


def fractional_anisotropy(signal, folder, role):
    import nibabel as nib
    from dipy.core.gradients import gradient_table
    from dipy.reconst.dti import TensorModel

    mask = folder / f"{role}_mask.nii.gz"
    inside = (
        nib.load(mask).get_fdata() > 0 if mask.exists() else signal[..., 0] > signal[..., 0].mean()
    )
    table = gradient_table(str(folder / f"{role}.bval"), bvecs=str(folder / f"{role}.bvec"))
    return TensorModel(table).fit(signal, mask=inside).fa


PEERS = {
    "ants": ants,
    "ants-cc": ants_cc,
    "greedy": greedy,
    "niftyreg": niftyreg,
    "elastix": elastix,
    "convexadam": convexadam,
    "mrregister": mrregister,
    **epi_peers.PEERS,
}

if __name__ == "__main__":
    tool, folder, out = sys.argv[1], Path(sys.argv[2]).resolve(), Path(sys.argv[3]).resolve()
    os.environ["ITK_GLOBAL_DEFAULT_NUMBER_OF_THREADS"] = str(THREADS)
    PEERS[tool](folder, json.loads((folder / "case.json").read_text()), out)
