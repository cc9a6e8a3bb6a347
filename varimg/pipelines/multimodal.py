"""Each subject's T2w and FLAIR to its T1w, the T1w to a template, and atlas labels back."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from varimg.errors import InputError
from varimg.io.faults import PathLike, existing_file
from varimg.io.images import read_image
from varimg.pipelines.bids import (
    Dataset,
    Source,
    as_evidence,
    as_label,
    entities,
    nearest_t1w,
    to_t1w,
)
from varimg.pipelines.interfaces.apply import Apply
from varimg.pipelines.interfaces.register import Register
from varimg.pipelines.plan import Options, Pipeline, Plan
from varimg.settings import TRANSFORMS, check_choice

_CONTRASTS = "T2w", "FLAIR"


@dataclass(frozen=True)
class _Template:
    path: Path
    space: str
    atlases: dict[str, Path]
    partners: dict[str, Path]  # by suffix, what a further contrast is matched with, if it is


def multimodal_workflow(
    bids_dir: PathLike,
    out_dir: PathLike,
    *,
    template: PathLike | None = None,
    space: str | None = None,
    atlas: PathLike | Iterable[PathLike] = (),
    participant_label: Iterable[str] | None = None,
    subject_transform: str = "rigid",
    all_contrasts: bool = False,
    **options: Any,
) -> Pipeline:
    """The Nipype workflow of `varimg pipeline multimodal`, whose options are its keywords.

    >>> import os, nibabel as nib, numpy as np
    >>> from varimg.pipelines import multimodal_workflow
    >>> os.makedirs("bids/sub-01/anat")
    >>> scan = nib.Nifti1Image(np.random.default_rng(0).random((9, 9, 9)), np.eye(4))
    >>> for suffix in "T1w", "T2w":
    ...     scan.to_filename(f"bids/sub-01/anat/sub-01_{suffix}.nii")
    >>> workflow = multimodal_workflow("bids", "derivatives", threads=2)  # for `run_workflow`
    >>> workflow.list_node_names()[0]
    'sub-01.sub-01_from-T2w_to-T1w'
    """
    check_choice("subject_transform", subject_transform, TRANSFORMS)
    pipeline = Pipeline("multimodal", out_dir, Options(**options))
    dataset = Dataset(bids_dir, out_dir, participant_label)
    atlases = [atlas] if isinstance(atlas, str | os.PathLike) else list(atlas)
    if template is None and (atlases or space):
        raise InputError("An atlas or a space belongs to a template. Name that with --template.")
    if template is None and all_contrasts:
        raise InputError("All contrasts are registered to a template. Name it with --template.")
    target = None if template is None else _template(template, space, atlases, all_contrasts)
    dataset.describe()
    for subject in dataset.subjects:
        shared = (
            [target.path, *target.atlases.values(), *target.partners.values()] if target else []
        )
        plan = Plan(pipeline, f"sub-{subject}", shared)
        with plan.part(f"sub-{subject}_T1w"):
            _plan_subject(plan, dataset, subject, target, subject_transform)
    return pipeline


def _template(
    template: PathLike, space: str | None, atlases: list[PathLike], all_contrasts: bool
) -> _Template:
    """Checked now, since a fault here would fail every subject."""
    path, *labels = (existing_file(file).absolute() for file in (template, *atlases))
    partners = {suffix: _partner(path, suffix) for suffix in _CONTRASTS if all_contrasts}
    for file in dict.fromkeys((path, *labels, *partners.values())):
        read_image(file)
    space = space or as_label(entities(path).get("tpl", "")) or "template"
    if space != as_label(space) or space in ("T1w", "T2w", "FLAIR"):
        raise InputError(f"{space!r} cannot name the template's space. Use letters and digits.")
    named = {_atlas_name(file): file for file in labels}
    if len(named) < len(labels):
        raise InputError("Two atlases would get the same name. Rename one of their files.")
    return _Template(path, space, named, partners)


def _partner(template: Path, suffix: str) -> Path:
    """The template's own image of that contrast, if it is named so beside it; else the template."""
    beside = template.with_name(template.name.replace("_T1w.", f"_{suffix}."))
    return beside if beside.is_file() else template


def _atlas_name(path: Path) -> str:
    found = entities(path)
    parts = [found[key] for key in ("atlas", "seg", "desc") if key in found]
    return as_label("".join(parts) or path.name.partition(".")[0]) or "atlas"


def _plan_subject(
    plan: Plan, dataset: Dataset, subject: str, template: _Template | None, transform: str
) -> None:
    t1ws = dataset.scans(subject, "T1w")
    if not t1ws:
        raise InputError(f"{dataset.root / f'sub-{subject}'} has no T1w to register to.")
    within: dict[Source, dict[Source, Any]] = {t1w: {} for t1w in t1ws}
    for scan in (scan for suffix in _CONTRASTS for scan in dataset.scans(subject, suffix)):
        t1w = nearest_t1w(scan, t1ws)
        with plan.part(scan.between(scan.suffix, "T1w")):
            within[t1w][scan] = to_t1w(plan, scan, t1w, scan.path, scan.suffix, transform)
    if template:
        for t1w in t1ws:
            with plan.part(t1w.between("T1w", template.space)):
                normalised = _to_template(plan, t1w, template, within[t1w])
                for scan, registration in within[t1w].items():
                    _through_t1w(plan, scan, template, normalised, registration)


def _through_t1w(plan: Plan, scan: Source, template: _Template, *registrations: Any) -> None:
    name = scan.name(scan.suffix, space=template.space)
    node = plan.step(
        name,
        Apply(kind="image", output_image="warped.nii.gz"),
        [scan.path, template.path],
        input_image=scan.path,
        transforms=plan.chain(f"{name}_chain", *registrations),
    )
    what = "Brought to the template through the T1w, with one resampling."
    plan.publish(name, [((node, "output_image"), scan.image(name, what, template.path.as_uri()))])


def _to_template(plan: Plan, t1w: Source, template: _Template, within: dict[Source, Any]) -> Any:
    """`within` has the registrations of the subject's other scans to this T1w."""
    label, address = t1w.between("T1w", template.space), template.path.as_uri()
    grids = [template.path, existing_file(t1w.path)]
    contrasts = [
        (template.partners[scan.suffix], as_evidence(plan, scan, node, t1w))
        for scan, node in within.items()
        if template.partners
    ]
    node = plan.register(
        label,
        Register(write_composite_transform=True),
        grids,
        further=[("images", grids)] * len(contrasts),
        fixed_image=template.path,
        moving_image=t1w.path,
        with_images=plan.pairs(f"{label}_contrasts", contrasts),
    )
    warped = t1w.image(
        t1w.name("T1w", space=template.space), "Registered to the template.", address
    )
    files = t1w.transforms(node, "T1w", template.space, address)
    plan.publish(label, [*files, ((node, "warped_image"), warped)], node)
    for atlas, path in template.atlases.items():
        name = t1w.name("dseg", atlas=atlas)
        back = plan.step(
            name,
            Apply(kind="label", inverse=True, output_image="labels.nii.gz"),
            [path, t1w.path],
            input_image=path,
            transforms=(node, "native_transform"),
        )
        labels = t1w.image(name, f"The labels of {path.name}, brought from the template.")
        plan.publish(name, [((back, "output_image"), labels)])
    return node
