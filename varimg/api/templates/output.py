"""A template's output folder: claim it, and finish it with the group's files and report."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from varimg import __version__
from varimg.api.result import RESULT_NAMES, result_folder
from varimg.api.shapes import WARPED_NAMES
from varimg.api.templates.builder import SUBJECTS, Builder
from varimg.errors import InputError
from varimg.io.output import check_target, output_folder
from varimg.report import rounds as pictures
from varimg.report.group import write_group_report

RECORD, RECORD_VERSION, PAGE = "group.json", 1, "group.html"


@dataclass(frozen=True)
class Template:
    """A finished template, whose files are in `folder`.

    templates: the file of each column, by its heading. Inputs without a table have the heading ''.
    subjects: each subject's result folder by its name, for `varimg.load_transform`.
    kept_out: the names of those that matched poorly and are not in the average, with the reason.

    >>> import numpy as np, varimg
    >>> from skimage.data import camera
    >>> views = {"anna": camera()[:-12:6, ::6], "ben": camera()[12::6, ::6]}
    >>> group = varimg.template({k: (v, np.eye(3)) for k, v in views.items()}, "group")
    >>> group.path.name, sorted(group.subjects), group.kept_out
    ('template.nii.gz', ['anna', 'ben'], {})
    >>> to_anna = varimg.load_transform(group.subjects["anna"])
    >>> to_anna.fixed_to_moving([40, 40]).round()  # the template lies halfway between the two
    array([41., 40.])
    """

    folder: Path
    templates: dict[str, Path]
    subjects: dict[str, Path]
    kept_out: dict[str, str]

    @property
    def path(self) -> Path:
        """The template itself; of a table, its first column's."""
        return next(iter(self.templates.values()))


def read_template(folder: Path) -> Template:
    record = json.loads((folder / RECORD).read_bytes())
    subjects = record["subjects"]
    return Template(
        folder,
        {heading: folder / name for heading, name in record["templates"].items()},
        {name: folder / SUBJECTS / name for name in subjects},
        {name: facts["kept_out"] for name, facts in subjects.items() if facts["kept_out"]},
    )


@contextmanager
def claimed(builder: Builder, out: Path, *, force: bool, inputs: list[Path]) -> Iterator[Path]:
    """Hold `out`, and yield where `finish` should write. What is in the way is refused at once."""
    study = builder.study
    inputs = [*inputs, *(file for subject in study.subjects for file in subject.files())]
    files, subjects = _earlier(out)
    own = {RECORD, PAGE, "group.tsv", *builder.file_names(), *files}
    with output_folder(out, sorted(own), force=force, inputs=inputs) as staging:
        within = [file for file in inputs if file.resolve().is_relative_to(out.resolve())]
        for folder in (builder.folder_of(index, out) for index in builder.everyone):
            if blocked := next((path for path in (folder, folder.parent) if path.is_file()), None):
                raise InputError(f"{blocked} is a file, where a folder is needed.")
            for name in (*RESULT_NAMES, *WARPED_NAMES):
                check_target(folder / name, force=force, inputs=within)
        yield staging
    for name in subjects - {subject.name for subject in study.subjects}:
        with suppress(InputError, OSError):  # it holds an input, or something of the user's
            with result_folder(out / SUBJECTS / name, force=True, inputs=inputs):
                pass
            (out / SUBJECTS / name).rmdir()


def _earlier(out: Path) -> tuple[set[str], set[str]]:
    """The files and subjects of the template in `out`, by its record. None lies outside it."""
    with suppress(OSError, ValueError, LookupError, TypeError, RecursionError):
        record = json.loads((out / RECORD).read_bytes())
        files = {file.name for file in out.iterdir() if file.name in record["files"]}
        return files, {f.name for f in (out / SUBJECTS).iterdir() if f.name in record["subjects"]}
    return set(), set()


def finish(builder: Builder, staging: Path, out: Path) -> None:
    """Write the group's files into `staging`, once the subjects' are in `out`."""
    subjects, numbers = builder.study.subjects, range(1, builder.rounds + 1)
    facts, sections = builder.write_group(staging)
    portraits = {}
    for number in numbers:
        found = builder.round(number)
        count = found["kept_out"].count(None)
        caption = f"Round {number}, {'by matrices' if found['linear'] else 'by geodesics'}"
        picture = builder.work.arrays(f"round-{number}")["picture"]
        portraits[f"{caption}: the average of {count}"] = picture
    key = "Each round matches every subject, moves the template to their centre, and averages."
    sections.insert(0, pictures.section("The template's rounds", key, portraits))
    folders = {subject.name: builder.folder_of(k, out) for k, subject in enumerate(subjects)}
    write_group_report(folders, staging / PAGE, {}, home=out, template=sections)
    reasons = builder.round(builder.rounds)["kept_out"]
    names = {column.name: builder.file_name(k) for k, column in enumerate(builder.study.columns)}
    record = {
        "format": "varimg-template",
        "version": RECORD_VERSION,
        "versions": {"varimg": __version__},
        "settings": builder.settings,
        "templates": {key: name for key, name in names.items() if (staging / name).exists()},
        "subjects": {
            subject.name: {"inputs": [f and f["name"] for f in subject.found], "kept_out": reason}
            for subject, reason in sorted(
                zip(subjects, reasons, strict=True), key=lambda p: p[0].name
            )
        },
        **facts,
        "files": sorted({RECORD, *(file.name for file in staging.iterdir())}),
    }
    (staging / RECORD).write_text(json.dumps(record, indent=1) + "\n", encoding="ascii")
