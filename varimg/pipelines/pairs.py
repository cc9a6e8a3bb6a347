"""A registration for each row of a table."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from varimg.api.loading import transform_file
from varimg.errors import InputError
from varimg.fibre_kinds import FIBRE_KINDS
from varimg.io.faults import PathLike, existing_file
from varimg.io.tables.pairs import FurtherCells, Row, read_pairs
from varimg.pipelines.interfaces.register import Register
from varimg.pipelines.outcomes import folder_of
from varimg.pipelines.plan import Options, Pipeline, Plan
from varimg.pipelines.publish import Target
from varimg.settings import check_choice
from varimg.shape_settings import SHAPE_FRAMES, check_positive

_FILES = {
    "warped_image": "warped.nii.gz",
    "forward_transforms": "warp.nii.gz",
    "reverse_transforms": "inverse_warp.nii.gz",
    "affine_transform": "affine.mat",
}


def pairs_workflow(pairs: PathLike, out_dir: PathLike, **options: Any) -> Pipeline:
    r"""The Nipype workflow of `varimg pipeline pairs`, whose options are its keywords.

    >>> import varimg
    >>> from skimage import data, io
    >>> from varimg.pipelines import pairs_workflow, run_workflow
    >>> io.imsave("a.png", data.camera()[:-12:6, ::6])
    >>> io.imsave("b.png", data.camera()[12::6, ::6])
    >>> with open("pairs.csv", "w") as file:
    ...     print("label,fixed,moving", "first,a.png,b.png", sep="\n", file=file)
    >>> run_workflow(pairs_workflow("pairs.csv", "results", transform="rigid"))
    {}
    >>> varimg.load_transform("results/registrations/first").ndim
    2
    """
    pipeline, rows = Pipeline("pairs", out_dir, Options(**options)), read_pairs(pairs)
    out = pipeline.out.resolve()
    inside = [p for row in rows.values() for p in _paths(row) if out in p.resolve().parents]
    for label, row in rows.items():
        plan, folder = Plan(pipeline, label, inside), folder_of(pipeline.out, label)
        with plan.part(label):
            name = f"{pairs}, {label}"
            files = _checked(row.files, name) | _evidence(row, name)
            further = [(cells.kind, cells.paths) for cells in row.further]
            fixed, moving = files.pop("fixed"), files.pop("moving")
            node = plan.register(
                label,
                Register(),
                [fixed, moving],
                further=further,
                fixed_image=fixed,
                moving_image=moving,
                **files,
            )
            targets = [((node, port), Target(folder / name)) for port, name in _FILES.items()]
            plan.publish(label, [*targets], node)
    return pipeline


def _paths(row: Row) -> list[Path]:
    return [*row.files.values(), *(path for cells in row.further for path in cells.paths)]


def _evidence(row: Row, name: str) -> dict[str, Any]:
    """The node's inputs for the row's further evidence."""
    inputs: dict[str, Any] = {}
    for cells in row.further:
        pair = *(_side(cells, side, name) for side in ("fixed", "moving")), _weight(cells, name)
        inputs.setdefault(f"with_{cells.kind}", []).append(pair)
    if inputs and row.frame:
        check_choice(f"{name}: frame", row.frame, SHAPE_FRAMES)
        inputs["frame"] = row.frame
    return inputs


def _side(cells: FurtherCells, side: str, name: str) -> Path | tuple[Path, str]:
    path: Path | None = getattr(cells, side)
    if path is None:
        raise InputError(
            f"{name}: the cell under '{cells.heading}_{side}' is empty. Name a file there, or "
            "leave all of that item's cells empty."
        )
    if not path.is_dir():
        existing_file(path)
    if not cells.layout:
        return path
    if cells.kind != "fibres":
        raise InputError(f"{name}: only fibres have a kind. Leave '{cells.heading}_kind' empty.")
    check_choice(f"{name}: {cells.heading}_kind", cells.layout, FIBRE_KINDS)
    return path, cells.layout


def _weight(cells: FurtherCells, name: str) -> float | None:
    if not cells.weight:
        return None
    weight: Any = cells.weight
    with suppress(ValueError):
        weight = float(weight.replace(",", "."))
    check_positive(f"{name}: {cells.heading}_weight", weight)
    return float(weight)


def _checked(row: dict[str, Path], name: str) -> dict[str, Any]:
    for side in ("fixed", "moving"):
        if side not in row:
            raise InputError(f"{name}: the cell under {side!r} is empty. Name an image there.")
    files: dict[str, Any] = dict(row)
    for role, path in row.items():
        if role == "initial":
            named = path.name == "identity" and not path.exists()
            files[role] = "identity" if named else existing_file(transform_file(path))
        elif role.endswith("mask") or not path.is_dir():  # an image may be a DICOM folder
            existing_file(path)
    return files
