"""The template of a BIDS data set, with a step for each subject in each round."""

import uuid
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from varimg.api.hardware import using
from varimg.api.templates import builder_of
from varimg.api.templates.study import Study
from varimg.api.templates.survey import survey
from varimg.api.templates.work import Work
from varimg.errors import InputError, listed, warn
from varimg.io.faults import PathLike
from varimg.io.tables.subjects import Row, checked_name
from varimg.io.text import read_text
from varimg.pipelines.bids import Dataset, Source, nearest_t1w
from varimg.pipelines.interfaces.templates import StepOfTemplate
from varimg.pipelines.outcomes import write_if_changed
from varimg.pipelines.plan import Options, Pipeline, Plan, Port
from varimg.pipelines.template_step import STUDY
from varimg.settings import Settings

_PART = "template"
_IGNORED = (
    "/subjects",
    "/group.json",
    "/template*",
    "/variability_*",
    "/coverage*",
    "/fod*",
    "/b0*",
)


def template_workflow(
    bids_dir: PathLike,
    out_dir: PathLike,
    *,
    suffix: str | Iterable[str] = "T1w",
    participant_label: Iterable[str] | None = None,
    **options: Any,
) -> Pipeline:
    """The Nipype workflow of `varimg pipeline template`, whose options are its keywords.

    >>> import os, nibabel as nib, numpy as np
    >>> from varimg.pipelines import template_workflow
    >>> for subject, size in ("sub-01", 8), ("sub-02", 10):
    ...     os.makedirs(f"bids/{subject}/anat")
    ...     cube = nib.Nifti1Image(np.pad(np.ones((size,) * 3), 4), np.eye(4))
    ...     cube.to_filename(f"bids/{subject}/anat/{subject}_T1w.nii")
    >>> workflow = template_workflow("bids", "group")  # for `run_workflow`
    >>> [name for name in workflow.list_node_names() if "round1_" in name]
    ['template.round1_sub-01_T1w', 'template.round1_sub-02_T1w']
    """
    pipeline = Pipeline(_PART, out_dir, chosen := Options(**options))
    dataset = Dataset(bids_dir, out_dir, participant_label)
    suffixes = list(
        dict.fromkeys(map(checked_name, [suffix] if isinstance(suffix, str) else suffix))
    )
    settings = Settings(chosen.transform, smoothness=chosen.smoothness, quality=chosen.quality)
    with using(None):
        study = survey(_rows(dataset, suffixes), settings, None, None)
    _describe(dataset)
    work = Work(Path(pipeline.base_dir) / "template_rounds")
    if not work.has(STUDY) or work.facts(STUDY)["digest"] != study.digest:
        work.clear()
        run = uuid.uuid4().hex
    else:
        run = work.facts(STUDY)["run"]
    work.save(STUDY, {"study": study.facts(), "digest": study.digest, "run": run})
    _plan(Plan(pipeline, _PART, []), study, work, pipeline.out, run)
    return pipeline


def _rows(dataset: Dataset, suffixes: list[str]) -> list[Row]:
    """One for each scan of the first suffix, with its session's scans of the others."""

    def cell(scan: Source) -> object:
        return (scan.path, dataset.gradients(scan)) if scan.suffix == "dwi" else scan.path

    rows: list[Row] = []
    without = []
    for subject in dataset.subjects:
        firsts, *others = (dataset.scans(subject, suffix) for suffix in suffixes)
        without += [] if firsts else [f"sub-{subject}"]
        for first in firsts:
            scans = [first, *(nearest_t1w(first, found) for found in others if found)]
            rows.append((None, {scan.suffix: cell(scan) for scan in scans}))
    if len(rows) < 2:
        raise InputError(
            f"A template needs at least two scans, but {dataset.root} has {len(rows)} "
            f"{suffixes[0]} of these subjects. Check --suffix and the labels."
        )
    if without:
        warn(f"The template is made without {listed(without)}, for want of a {suffixes[0]}.")
    return rows


def _describe(dataset: Dataset) -> None:
    dataset.describe()
    path = dataset.out / ".bidsignore"
    lines = read_text(path).splitlines()
    write_if_changed(path, "\n".join([*lines, *(x for x in _IGNORED if x not in lines)]) + "\n")


def _plan(plan: Plan, study: Study, work: Work, out: Path, run: str) -> None:
    everyone = range(len(study.subjects))
    largest = max(study.subjects, key=lambda subject: subject.needed)
    found = [(facts["kind"], [Path(facts["name"])]) for facts in largest.found if facts]

    def step(name: str, after: Port | None, *words: object) -> Port:
        given = [str(word) for word in (work.folder, out, *words)]
        node = plan.step(
            name, StepOfTemplate(), found[0][1], found, words=given, run=run, after=after
        )
        node.overwrite = (
            words[0] in ("write", "finish") or None
        )  # their files may have been deleted
        return node, "done"

    def for_everyone(name: str, after: Port, *words: object) -> Port:
        steps = [step(f"{name}_{study.subjects[k].name}", after, *words, k) for k in everyone]
        return plan.joined(name, steps)

    last = step("begin", None, "begin")
    for number in range(1, builder_of(study, work).rounds + 1):
        matched = for_everyone(f"round{number}", last, "match", number)
        last = step(f"average{number}", matched, "average", number)
    plan.end(_PART, step("finish", for_everyone("write", last, "write"), "finish"))
