"""Read and check every input of a template, before any work is done."""

import hashlib
import math
import os
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from varimg.align.evidence.shapes.scales import finest_data_width, size_of
from varimg.api.evidence import fibres, images
from varimg.api.inputs import known_grey
from varimg.api.shape import Shape
from varimg.api.side_by_side import side_by_side
from varimg.api.templates import cells
from varimg.api.templates.study import Column, Study, Subject
from varimg.api.templates.work import grid_facts
from varimg.errors import InputError, listed
from varimg.evidence_kinds import sources_in
from varimg.extract.deconvolution import supported_order
from varimg.extract.edges import Outline
from varimg.extract.scan import Scan
from varimg.extract.varifold import scatter_of
from varimg.extract.volume import Volume
from varimg.grid import Array, Image
from varimg.io.images import read_image
from varimg.io.images.source import SourceImage
from varimg.io.limits import check_memory, check_particles
from varimg.io.output import paths_among
from varimg.io.shapes import TABLES
from varimg.io.tables.subjects import Row, checked_name, read_subjects, subject_names
from varimg.settings import Settings

MASK = "mask"  # the column that is no evidence
_BYTES_PER_VOXEL = {
    "images": images.BYTES_PER_VOXEL,
    "fibres": fibres.BYTES_PER_VOXEL,
    "labels": 60,
}
_BYTES_PER_PARTICLE = 1000
_READING = 2**30  # bytes that reading a subject is allowed, while its size is not known yet


def rows_of(inputs: object) -> list[Row]:
    """From a table's path, a list of inputs, or a mapping from names to inputs or to rows."""
    if isinstance(inputs, Mapping):
        return [(checked_name(str(name)), _row(given)) for name, given in inputs.items()]
    given = [inputs] if isinstance(inputs, str | os.PathLike) else inputs
    if not isinstance(given, Iterable):
        raise InputError("A template's inputs must be a list, a dict, or the path of a table.")
    first, *others = list(given) or [None]
    if not others and isinstance(first, str | os.PathLike) and Path(first).suffix.lower() in TABLES:
        return read_subjects(first)
    return [(None, _row(one)) for one in (first, *others) if one is not None]


def _row(given: object) -> dict[str, object]:
    if not isinstance(given, Mapping):
        return {"": given}
    return {checked_name(str(column)): source for column, source in given.items()}


def names_of(rows: list[Row]) -> list[str]:
    return subject_names([label for label, _ in rows], list(map(_first_file, rows)))


def _first_file(row: Row) -> Path | None:
    sources = [source for column, source in row[1].items() if column != MASK]
    return next(iter(paths_among(sources_in(sources))), None)


def survey(rows: list[Row], settings: Settings, layout: str | None, frame: str | None) -> Study:
    """Read every input, and refuse the study if any is of no use."""
    headings = list(dict.fromkeys(key for _, row in rows for key in row if key != MASK))
    firsts, names = list(map(_first_file, rows)), names_of(rows)
    if len(rows) < 2 or not headings:
        only = f", but {firsts[0] or rows[0][0] or 'this'} is the only one" if rows else ""
        raise InputError(f"A template needs at least two subjects{only}. Give more, or a table.")

    def look_at(index: int) -> Subject | InputError:
        name, row = names[index], rows[index][1]
        sources, mask = tuple(row.get(heading) for heading in headings), row.get(MASK)
        try:
            if sources[0] is None:
                raise InputError(f"{name} has nothing under {headings[0]!r}, which all must have.")
            found = tuple(
                None if source is None else _facts_of(source, name, heading, mask, layout, frame)
                for heading, source in zip(headings, sources, strict=True)
            )
        except InputError as error:
            return error
        return Subject(name, sources, mask, found)

    seen = list(side_by_side(look_at, range(len(rows)), _READING))
    if faults := [k for k, subject in enumerate(seen) if isinstance(subject, InputError)]:
        others = listed([str(firsts[k] or names[k]) for k in faults[1:]])
        raise InputError(f"{seen[faults[0]]}" + f" Also of no use: {others}." * bool(others))
    subjects = [subject for subject in seen if isinstance(subject, Subject)]
    used = [k for k in range(len(headings)) if any(subject.found[k] for subject in subjects)]
    subjects = [
        replace(s, sources=tuple(s.sources[k] for k in used), found=tuple(s.found[k] for k in used))
        for s in subjects
    ]
    columns = [_column(headings[k], [s.found[c] for s in subjects]) for c, k in enumerate(used)]
    _check_together(columns, subjects, settings)
    study = Study(tuple(columns), _most_ordinary_first(subjects), settings, layout, frame)
    check_memory(f"Registering the largest of {listed(names, 3)}", study.needed)
    return study


def _facts_of(
    source: object, name: str, heading: str, mask: object, layout: str | None, frame: str | None
) -> dict[str, Any]:
    cell = cells.read_cell(source, name, layout=layout, frame=frame)
    kind = cells.kind_of(cell, heading)
    if isinstance(cell, Shape):
        return {"kind": kind, **_of_shape(cell)}
    image, facts = cells.image_of(cell), dict[str, Any]()
    arrays = [image.values, image.grid.affine]
    if mask is not None:
        arrays.append(mask if isinstance(mask, np.ndarray) else read_image(mask).values)
    if isinstance(cell, Scan):
        cell.gradients.check_fits_models()
        arrays += [cell.gradients.bvals, cell.gradients.directions]
        facts = {"scan": True, "deconvolves": bool(supported_order(cell.gradients))}
        grey: Image = known_grey(read_image(cell.mean_weighted), mask, "the mask")
    elif not isinstance(cell, SourceImage):
        grey = cells.fibre_layers(cell, mask, None)["total"]
        grey = replace(grey, values=np.pad(grey.values, 1))  # equal amplitudes may fill the grid
    elif kind == "labels":
        grey = cells.label_layers(cell)["labels"]
    else:
        grey, is_picture = cells.image_layers(cell, mask, 0)["grey"], cell.picture_type is not None
        facts = {
            "channels": cells.channel_count(cell),
            "pixel": is_picture and str(cell.picture_type),
        }
    return facts | {
        "kind": kind,
        "name": image.name,
        "ndim": image.grid.ndim,
        "grid": grid_facts(image.grid),
        "bytes": _BYTES_PER_VOXEL[kind] * math.prod(image.grid.shape) + image.values.nbytes,
        "traits": _traits(grey),
        "digest": _digest(arrays),
    }


def _of_shape(shape: Shape) -> dict[str, Any]:
    varifold = shape.varifold()
    check_particles(varifold.name, len(varifold))
    size = size_of(varifold, varifold)
    radii = np.sqrt(np.linalg.eigvalsh(scatter_of(varifold)).clip(0)) + 0.01 * size
    return {
        "name": varifold.name,
        "ending": shape._suffix,
        "flat": not (varifold.positions[:, 2:].any() or varifold.directions[:, 2:].any()),
        "tangents": varifold.transport == "tangent",
        "size": size,
        "finest": finest_data_width(varifold, varifold),
        "bytes": _BYTES_PER_PARTICLE * 2 * len(varifold),
        "traits": np.log([*radii[-2:], radii[0], varifold.weights.sum()]).tolist(),
        "digest": _digest([varifold.positions, varifold.directions, varifold.weights]),
    }


def _traits(grey: Image) -> list[float]:
    """The foreground's log radii, and how its grey values lie between their extremes."""
    volume = Volume.of(grey)
    outline = Outline.of(volume)
    offsets = outline.points - outline.points.mean(axis=0)
    squares = np.linalg.eigvalsh(offsets.T @ offsets / len(offsets)) + outline.scale**2
    values = volume.values[::2, ::2, ::2]
    return [*(np.log(squares) / 2).tolist(), float(values.mean()), float(values.std())]


def _digest(arrays: list[Array]) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(np.ascontiguousarray(array.T).view(np.uint8).data)
    return digest.hexdigest()


def _column(heading: str, cells_found: list[Any]) -> Column:
    found = [facts for facts in cells_found if facts]

    def called(facts: Mapping[str, Any]) -> str:
        shape = "curves" if facts.get("tangents") else "a surface"
        kind = {"images": "an image", "shapes": shape}.get(facts["kind"], facts["kind"])
        return f"{kind} in {facts['ndim']}D" if "ndim" in facts else kind

    usual = Counter(map(called, found)).most_common(1)[0][0]
    if odd := next((facts for facts in found if called(facts) != usual), None):
        like = next(facts["name"] for facts in found if called(facts) == usual)
        raise InputError(
            f"{odd['name']} holds {called(odd)} but {like} holds {usual}. A template is made of "
            "one kind; in a table, give each kind a column."
        )

    def shared(key: str) -> Any:
        values = {facts.get(key) for facts in found}
        return values.pop() if len(values) == 1 else None

    deconvolves = all(facts.get("deconvolves", True) for facts in found)
    return Column(
        heading,
        found[0]["kind"],
        channels=shared("channels") or 0,
        pixel=shared("pixel") or None,
        scans=bool(shared("scan")),
        order=fibres.REGISTRATION_ORDER if deconvolves else None,
        flat=bool(shared("flat")),
    )


def _check_together(columns: list[Column], subjects: list[Subject], settings: Settings) -> None:
    first, leader = columns[0], subjects[0].found[0]
    if first.kind == "labels":
        raise InputError(
            f"The column {first.name!r} holds labels, such as {leader['name']}, which only go "
            "along with images or fibres. Put a column of those first."
        )
    if first.kind == "shapes" and settings != Settings():
        raise InputError(
            f"{leader['name']} is a shape. A template of shapes is made by a rigid motion and a "
            "geodesic to each, and takes no --transform, --smoothness or --quality."
        )
    if first.kind == "shapes" and not any(all(subject.found) for subject in subjects):
        raise InputError(
            f"No subject has all of {listed([repr(column.name) for column in columns])}. A "
            "template of shapes starts from one who has. Leave a column out, or fill in a row."
        )
    for k, column in enumerate(columns):
        one = next(subject.found[k] for subject in subjects if subject.found[k])
        if first.kind == "shapes" and column.kind != "shapes":
            raise InputError(
                f"{leader['name']} is a shape, which cannot lead {one['name']}. Put a column of "
                "images or fibres first."
            )
        if column.kind != "shapes" and one["ndim"] != leader["ndim"]:
            raise InputError(
                f"{one['name']} is {one['ndim']}D but {leader['name']} is {leader['ndim']}D. Both "
                "must be 2D, or both 3D."
            )


def _most_ordinary_first(subjects: list[Subject]) -> tuple[Subject, ...]:
    traits = np.array([subject.found[0]["traits"] for subject in subjects])
    oddities = np.abs(traits - np.median(traits, axis=0)).sum(axis=1).round(5)
    keys = [
        (subject.found.count(None), oddity, subject.found[0]["digest"], subject.name)
        for subject, oddity in zip(subjects, oddities.tolist(), strict=True)
    ]
    return tuple(subjects[k] for k in sorted(range(len(keys)), key=keys.__getitem__))
