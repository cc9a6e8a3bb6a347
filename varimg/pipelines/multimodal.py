"""Each subject's T2w and FLAIR to its T1w, the T1w to a template, and atlas labels back."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from varimg.errors import InputError
from varimg.io.faults import PathLike, existing_file
from varimg.io.images import read_image
from varimg.pipelines.bids import Dataset, Source, as_label, entities, nearest_t1w, to_t1w
from varimg.pipelines.interfaces.apply import Apply
from varimg.pipelines.interfaces.register import Register
from varimg.pipelines.plan import Options, Pipeline, Plan
from varimg.settings import TRANSFORMS, check_choice


@dataclass(frozen=True)
class _Template:
    path: Path
    space: str
    atlases: dict[str, Path]


def multimodal_workflow(
    bids_dir: PathLike,
    out_dir: PathLike,
    *,
    template: PathLike | None = None,
    space: str | None = None,
    atlas: PathLike | Iterable[PathLike] = (),
    participant_label: Iterable[str] | None = None,
    subject_transform: str = "rigid",
    **options: Any,
) -> Pipeline:
    """The Nipype workflow of `varimg pipeline multimodal`, whose options are its keywords."""
    check_choice("subject_transform", subject_transform, TRANSFORMS)
    pipeline = Pipeline("multimodal", out_dir, Options(**options))
    dataset = Dataset(bids_dir, out_dir, participant_label)
    atlases = [atlas] if isinstance(atlas, str | os.PathLike) else list(atlas)
    if template is None and (atlases or space):
        raise InputError("An atlas or a space belongs to a template. Name that with --template.")
    target = None if template is None else _template(template, space, atlases)
    dataset.describe()
    for subject in dataset.subjects:
        shared = [target.path, *target.atlases.values()] if target else []
        plan = Plan(pipeline, f"sub-{subject}", shared)
        with plan.part(f"sub-{subject}_T1w"):
            _plan_subject(plan, dataset, subject, target, subject_transform)
    return pipeline


def _template(template: PathLike, space: str | None, atlases: list[PathLike]) -> _Template:
    """Checked now, since a fault here would fail every subject."""
    path, *labels = (existing_file(file).absolute() for file in (template, *atlases))
    for file in (path, *labels):
        read_image(file)
    space = space or as_label(entities(path).get("tpl", "")) or "template"
    if space != as_label(space) or space in ("T1w", "T2w", "FLAIR"):
        raise InputError(f"{space!r} cannot name the template's space. Use letters and digits.")
    named = {_atlas_name(file): file for file in labels}
    if len(named) < len(labels):
        raise InputError("Two atlases would get the same name. Rename one of their files.")
    return _Template(path, space, named)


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
    normalised = {}
    if template:
        for t1w in t1ws:
            with plan.part(t1w.between("T1w", template.space)):
                normalised[t1w] = _to_template(plan, t1w, template)
    for scan in (*dataset.scans(subject, "T2w"), *dataset.scans(subject, "FLAIR")):
        t1w = nearest_t1w(scan, t1ws)
        with plan.part(scan.between(scan.suffix, "T1w")):
            within = to_t1w(plan, scan, t1w, scan.path, scan.suffix, transform)
            if template and t1w in normalised:
                name = scan.name(scan.suffix, space=template.space)
                chain = plan.chain(f"{name}_chain", normalised[t1w], within)
                grids = [scan.path, template.path]
                node = plan.step(
                    name,
                    Apply(kind="image", output_image="warped.nii.gz"),
                    grids,
                    input_image=scan.path,
                    transforms=chain,
                )
                what = "Brought to the template through the T1w, with one resampling."
                image = scan.image(name, what, template.path.as_uri())
                plan.publish(name, [((node, "output_image"), image)])


def _to_template(plan: Plan, t1w: Source, template: _Template) -> Any:
    label, address = t1w.between("T1w", template.space), template.path.as_uri()
    node = plan.register(
        label,
        Register(write_composite_transform=True),
        [template.path, existing_file(t1w.path)],
        fixed_image=template.path,
        moving_image=t1w.path,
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
