"""Each diffusion scan to a reference subject's by their peaks, and its b=0 to its own T1w."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from varimg.errors import InputError, warn
from varimg.io.faults import PathLike, existing_file
from varimg.pipelines.bids import (
    Dataset,
    Source,
    as_evidence,
    as_label,
    entities,
    nearest_t1w,
    to_t1w,
)
from varimg.pipelines.correction import correction_step, publish_correction
from varimg.pipelines.interfaces.apply import Apply
from varimg.pipelines.interfaces.models import Peaks, Tensors
from varimg.pipelines.interfaces.register import Register, RegisterPeaks
from varimg.pipelines.plan import Options, Pipeline, Plan, Port
from varimg.pipelines.publish import Target
from varimg.settings import TRANSFORMS, check_choice

# By port: the suffix, further entities, and a description.
_MAPS: dict[str, tuple[str, dict[str, str], str]] = {
    "peaks": ("dwimap", {"param": "peaks"}, "Up to three peaks a voxel, in MRtrix's layout."),
    "tensors": ("dwimap", {"param": "tensor"}, "Tensors in mm²/s, in NIfTI's and ANTs' layout."),
    "fa": ("FA", {}, "The fractional anisotropy of the tensors as they were fitted."),
}


def diffusion_workflow(
    bids_dir: PathLike,
    out_dir: PathLike,
    *,
    reference_label: str,
    participant_label: Iterable[str] | None = None,
    subject_transform: str = "rigid",
    with_t1w: bool = False,
    correct: bool = False,
    **options: Any,
) -> Pipeline:
    """The Nipype workflow of `varimg pipeline diffusion`, whose options are its keywords.

    >>> import os, shutil, nibabel as nib
    >>> from dipy.data import get_fnames
    >>> from varimg.pipelines import diffusion_workflow
    >>> files = get_fnames(name="small_64D")  # a scan and its table, which come with dipy
    >>> for folder in "anat", "dwi":
    ...     os.makedirs(f"bids/sub-01/{folder}")
    >>> for file, ending in zip(files, ("nii", "bval", "bvec")):
    ...     _ = shutil.copy(file, f"bids/sub-01/dwi/sub-01_dwi.{ending}")
    >>> nib.load(files[0]).slicer[..., 0].to_filename("bids/sub-01/anat/sub-01_T1w.nii")
    >>> workflow = diffusion_workflow("bids", "derivatives", reference_label="01")
    >>> "sub-01.sub-01_from-dwi_to-T1w" in workflow.list_node_names()  # for `run_workflow`
    True
    """
    check_choice("subject_transform", subject_transform, TRANSFORMS)
    pipeline = Pipeline("diffusion", out_dir, Options(**options))
    dataset = Dataset(bids_dir, out_dir, participant_label, also=reference_label)
    reference = _scans(dataset, dataset.known(reference_label))[0]
    existing_file(reference.path)
    dataset.gradients(reference)
    reference_t1w = _own_t1w(dataset, reference) if with_t1w else None
    dataset.describe()
    for subject in dataset.subjects:
        plan = Plan(pipeline, f"sub-{subject}", [])
        with plan.part(f"sub-{subject}_dwi"):
            scans, t1ws = _scans(dataset, subject), dataset.scans(subject, "T1w")
            if not t1ws:
                message = f"sub-{subject} has no T1w, so its b=0 is not registered to one."
                warn(message + " It is matched by its fibres alone." * with_t1w)
            # A node for each subject, so that subjects can run as jobs that share nothing.
            shared = _inputs(plan, dataset, reference, "reference", correct=correct)
            fixed = plan.step("reference", Peaks(), [reference.path], **shared)
            fixed_t1w = None
            if reference_t1w and t1ws and scans != [reference]:
                fixed_t1w = _t1w_on_reference(
                    plan, reference, shared, reference_t1w, subject_transform
                )
            for scan in scans:
                with plan.part(scan.name("dwi")):
                    inputs = shared
                    if scan != reference:
                        inputs = _inputs(plan, dataset, scan, scan.name("dwi"), correct=correct)
                    if correct:
                        publish_correction(plan, scan, inputs["scan"][0])
                    maps = _fit(plan, scan, inputs, fixed, reference)
                    anatomy = []
                    if t1ws:
                        with plan.part(scan.between("dwi", "T1w")):
                            t1w = nearest_t1w(scan, t1ws)
                            node = to_t1w(plan, scan, t1w, maps["b0"], "S0map", subject_transform)
                            if fixed_t1w and scan != reference:
                                own_t1w = as_evidence(plan, t1w, node, scan, inverse=True)
                                anatomy.append((fixed_t1w, own_t1w))
                    _to_reference(plan, scan, maps, (fixed, "peaks"), reference, anatomy)
    return pipeline


def _inputs(
    plan: Plan, dataset: Dataset, scan: Source, name: str, *, correct: bool
) -> dict[str, Any]:
    """The `scan` and the `gradients` that models are fitted to."""
    if not correct:
        return {"scan": scan.path, "gradients": dataset.gradients(scan)}
    node = correction_step(plan, dataset, scan, f"{name}_correct")
    return {"scan": (node, "corrected"), "gradients": (node, "gradients")}


def _own_t1w(dataset: Dataset, reference: Source) -> Source:
    t1ws = dataset.scans(entities(reference.path)["sub"], "T1w")
    if not t1ws:
        raise InputError(
            f"{reference.path} is the reference, but its subject has no T1w. Choose another "
            "reference, or leave out --with-t1w."
        )
    t1w = nearest_t1w(reference, t1ws)
    existing_file(t1w.path)
    return t1w


def _t1w_on_reference(
    plan: Plan, reference: Source, scan: dict[str, Any], t1w: Source, transform: str
) -> Port:
    """The reference's T1w on its diffusion scan's grid."""
    tensors = plan.step("reference_b0", Tensors(), [reference.path], **scan)
    node = plan.register(
        "reference_to_T1w",
        Register(no_report=True),
        [t1w.path, reference.path],
        transform=transform,
        fixed_image=t1w.path,
        moving_image=(tensors, "b0"),
    )
    return as_evidence(plan, t1w, node, reference, inverse=True)


def _scans(dataset: Dataset, subject: str) -> list[Source]:
    scans = dataset.scans(subject, "dwi")
    if not scans:
        raise InputError(f"{dataset.root / f'sub-{subject}'} has no diffusion scan.")
    return scans


def _target(scan: Source, port: str, reference: Source | None = None) -> Target:
    suffix, more, description = _MAPS[port]
    space, grid = ({"space": _space(reference)}, reference.uri) if reference else ({}, None)
    return scan.image(scan.name(suffix, **space, **more), description, grid)


def _space(reference: Source) -> str:
    return as_label(f"sub{entities(reference.path)['sub']}")


def _fit(
    plan: Plan, scan: Source, inputs: dict[str, Any], fixed: Any, reference: Source
) -> dict[str, Port]:
    label, grid = scan.name("dwi"), [existing_file(scan.path)]
    peaks = fixed if scan == reference else plan.step(f"{label}_peaks", Peaks(), grid, **inputs)
    tensors = plan.step(f"{label}_tensors", Tensors(), grid, **inputs)
    maps = {
        "peaks": (peaks, "peaks"),
        **{port: (tensors, port) for port in ("tensors", "fa", "b0")},
    }
    plan.publish(label, [(maps[port], _target(scan, port)) for port in _MAPS])
    return maps


def _to_reference(
    plan: Plan,
    scan: Source,
    maps: dict[str, Port],
    fixed: Port,
    reference: Source,
    anatomy: list[tuple[Port, Port]],
) -> None:
    """`anatomy` has the two T1w, each on its diffusion scan's grid, if they are to count."""
    label, grids = scan.between("dwi", _space(reference)), [reference.path, scan.path]
    files: list[tuple[Port | Path, Target]] = []
    node = None
    if scan != reference:
        interface = RegisterPeaks(write_composite_transform=True)
        node = plan.register(
            label,
            interface,
            grids,
            further=[("images", grids)] * len(anatomy),
            fixed_image=fixed,
            moving_image=maps["peaks"],
            with_images=plan.pairs(f"{label}_anatomy", anatomy),
        )
        files = scan.transforms(node, "dwi", _space(reference), reference.uri)
        maps = {**maps, "peaks": (node, "warped_image")}
        for port, kind in (("tensors", "tensor-ants"), ("fa", "image")):
            inputs = {"input_image": maps[port], "transforms": (node, "native_transform")}
            step = plan.step(f"{label}_{port}", Apply(kind=kind), grids, **inputs)
            maps[port] = step, "output_image"
    files += [(maps[port], _target(scan, port, reference)) for port in _MAPS]
    plan.publish(label, files, node)
