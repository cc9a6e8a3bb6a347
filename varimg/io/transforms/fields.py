"""Images with a vector in each voxel. The tools differ in what it means, and few say so."""

import os
import re
from collections.abc import Set
from pathlib import Path
from typing import Any

import numpy as np

from varimg.errors import InputError, warn
from varimg.grid import Array, Grid
from varimg.io.faults import reading
from varimg.io.images import ImageLike, image_format, read_image
from varimg.io.images.source import INTENT_DISPLACEMENT, INTENT_VECTOR, SourceImage, lps_signs
from varimg.io.transforms import fsl, itk, mrtrix, niftyreg
from varimg.io.transforms.content import TransformFile, in_header_units, whole_field
from varimg.io.transforms.headers import header_text, nifti_header
from varimg.io.transforms.notation import FORMS
from varimg.maps.field import fit_affine, spread_indices

TOOLS = ("itk", "greedy", "fsl", "mrtrix", "niftyreg", "spm")
_FSL_DESCRIPTION = re.compile(r"FSL|6\.0\.\d+(\.\d+)?:|2\d{3}\.\d+[- ]")  # its library's version
# Distortion is the largest |log| by which a map stretches an axis. A wrong reading flattens or
# doubles one (0.69 or more), so it stands at least this far above the right one as a rule.
_CLEAR_MARGIN = 0.3
_FLATTENED = 2.0  # to a seventh


def read_field(source: ImageLike, words: Set[str]) -> TransformFile:
    """By what `words` say, else by the header's marks, else by the values."""
    name = str(source) if isinstance(source, str | os.PathLike) else "the field"
    with reading(name, "a field"):
        header = nifti_header(source)
        intent = 0 if header is None else int(header["intent_code"])
        if intent in fsl.UNREAD_INTENTS and not words:
            raise InputError(f"{name} holds {fsl.UNREAD_INTENTS[intent]}.")
        if intent in fsl.SPLINE_ORDERS:
            return fsl.read_coefficients(source, name, header)
        image, entries = read_image(source, name), _mif_entries(source)
        if image.volume_shape == (3, 4):
            return mrtrix.read_full_warp(image, entries or {})
        if image.volume_shape != (image.grid.ndim,) or image.picture_type is not None:
            raise InputError(
                f"{image.name} is an image, but no transform: a field has a vector of "
                f"{image.grid.ndim} components in each voxel."
            )
        if niftyreg.is_marked(header) and words <= {"niftyreg"}:
            return niftyreg.read(image, header)
        from_file = isinstance(source, str | os.PathLike)
        return _read_vectors(image, header, entries is not None, words, in_place=from_file)


def _mif_entries(source: ImageLike) -> dict[str, list[str]] | None:
    if isinstance(source, str | os.PathLike) and image_format(Path(source)) == "MRtrix":
        from varimg.io.images.mif import read_header

        return read_header(Path(source)).fields
    return None


def _read_vectors(
    image: SourceImage, header: Any, is_mif: bool, words: Set[str], *, in_place: bool
) -> TransformFile:
    said = next((tool for tool in TOOLS if tool in words), None)
    tool = said or _marked_tool(image, header)
    form = next((form for form in FORMS if form in words), None)
    if tool in ("itk", "greedy"):
        if form == "absolute":
            raise InputError(f"{image.name} is read as ITK's, whose fields are never absolute.")
        if not said:
            _warn_if_no_displacements(image)
        return TransformFile(itk.read_field(image, in_place=in_place), image.grid)
    if tool == "spm":
        form = form or "absolute"
    if tool == "fsl" and image.intent == fsl.INTENT_FIELD:
        form = form or "relative"
    if not (tool and form):
        hint = "mrtrix" if is_mif else _last_writer(header)
        tool, form = _guess(image, tool, form, hint)
    if tool == "fsl":
        if image.grid.ndim != 3:
            raise InputError(f"{image.name} is 2D, and FSL's warps are 3D.")
        return fsl.read_warp(image, absolute=form == "absolute")
    grid = in_header_units(image.grid)
    field = whole_field(image.name, image.values, grid, absolute=form == "absolute")
    return TransformFile(field, image.grid, in_header_units=True)


def _marked_tool(image: SourceImage, header: Any) -> str | None:
    if niftyreg.is_marked(header):
        return "niftyreg"
    if header_text(header, "intent_name") == "Mapping":
        return "spm"
    if image.intent == fsl.INTENT_FIELD:
        return "fsl"
    return "itk" if image.intent in (INTENT_VECTOR, INTENT_DISPLACEMENT) else None


def _last_writer(header: Any) -> str | None:
    """A hint only: that tool may merely have converted or cropped another's field."""
    description = header_text(header, "descrip")
    if description.startswith(mrtrix.DESCRIPTION):
        return "mrtrix"
    return "fsl" if _FSL_DESCRIPTION.match(description) else None


def _guess(
    image: SourceImage, tool: str | None, form: str | None, hint: str | None
) -> tuple[str, str]:
    """The tool and the form under which the field is nearest to a rigid map.

    Positions show their tool, since FSL's coordinates mirror the world's. Displacements do not.
    """
    tools = [tool] if tool else ["mrtrix", "fsl"] if image.grid.ndim == 3 else ["mrtrix"]
    readings = []
    for writer in tools:
        is_fsl = writer == "fsl" and image.grid.ndim == 3
        slope = _slope(image, (fsl.in_fsl_coordinates if is_fsl else in_header_units)(image.grid))
        if form != "relative":
            readings.append((_distortion(slope), writer, "absolute"))
        if form != "absolute" and writer == (tool or hint or tools[0]):
            readings.append((_distortion(slope + np.eye(len(slope))), writer, "relative"))
    if not readings:
        raise _ambiguous(image)
    (least, writer, form), *others = sorted(readings)
    if not tool and (least == np.inf or (form == "relative" and not hint)):
        raise _ambiguous(image)
    doubted = any(other < least + _CLEAR_MARGIN or least == np.inf for other, _, _ in others)
    if doubted or not (tool or (form == "absolute" and writer == hint)):
        content = "positions" if form == "absolute" else "displacements"
        coordinates = "FSL's coordinates" if writer == "fsl" else "RAS"
        warn(
            f"{image.name} does not say what it holds, and is taken to be {content} in "
            f"{coordinates}. Say so with '[{image.name},{writer},{form}]'."
        )
    return writer, form


def _ambiguous(image: SourceImage) -> InputError:
    return InputError(
        f"{image.name} is not an ITK displacement field (NIfTI intent 1007), and does not say "
        f"whose it is. Name the tool, as in '[{image.name},fsl]': {', '.join(TOOLS)}."
    )


def _warn_if_no_displacements(image: SourceImage) -> None:
    """Any program may write the vector intent, and ITK has no mark beyond it."""
    slope, n = _slope(image, image.grid), image.grid.ndim
    as_itk = np.eye(n) + lps_signs(n)[:, None] * slope
    like_positions = _distortion(slope) < _CLEAR_MARGIN and _distortion(as_itk) > _FLATTENED
    if like_positions and image.intent == INTENT_VECTOR:
        warn(
            f"{image.name} is read as ITK's displacements, but looks like positions in RAS. "
            f"If it is, give '[{image.name},spm]'."
        )


def _slope(image: SourceImage, grid: Grid) -> Array:
    """The mean derivative (n, n) of the vectors, with `grid` for the voxels' coordinates."""
    indices = spread_indices(grid, 4096)
    vectors = image.values[tuple(indices.T)].astype(np.float64)
    known = (np.abs(vectors) < 1e30).all(axis=1)
    if not known.any():
        return np.zeros((grid.ndim, grid.ndim))
    fitted = fit_affine(grid.to_world(indices[known]), vectors[known])
    return fitted.matrix[:-1, :-1] - np.eye(grid.ndim)


def _distortion(linear: Array) -> float:
    if not np.linalg.det(linear) > 1e-12:
        return np.inf
    return float(np.abs(np.log(np.linalg.svd(linear, compute_uv=False) + 1e-30)).max())
