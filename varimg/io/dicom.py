"""A folder that holds one DICOM series."""

from pathlib import Path
from typing import Any

import numpy as np
import SimpleITK as sitk

from varimg.errors import InputError
from varimg.grid import Array
from varimg.io.faults import reading
from varimg.io.itk_images import from_simpleitk, quiet_itk, read_file
from varimg.io.limits import check_memory, check_shape
from varimg.io.source import SourceImage, checked_grid

_DESCRIPTION = "0008|103e"


def read_dicom(folder: Path) -> SourceImage:
    """Stack the slices by their positions, so that a tilted gantry gives a sheared grid."""
    files = _series_files(folder)
    first = _read_slice(files[0])
    if len(files) == 1:
        return SourceImage(first.values, first.grid, str(folder), colour=first.colour)
    check_shape(folder, (*first.grid.shape[:2], len(files)))
    check_memory(f"Reading {folder}", 2 * first.values.nbytes * len(files))
    slices = [first, *map(_read_slice, files[1:])]
    affine = first.grid.affine.copy()
    for piece in slices:
        alike = np.allclose(piece.grid.affine[:3, :2], affine[:3, :2], rtol=1e-3, atol=1e-3)
        if not alike or piece.values.shape != first.values.shape or piece.grid.shape[2] != 1:
            raise InputError(
                f"{folder} is not one stack of slices: {Path(piece.name).name} differs in size or "
                "orientation, or has several frames. Convert the series with dcm2niix."
            )
    normal = np.cross(affine[:3, 0], affine[:3, 1])
    slices.sort(key=lambda piece: float(piece.grid.affine[:3, 3] @ normal))
    positions = np.array([piece.grid.affine[:3, 3] for piece in slices])
    _check_even(folder, positions, [Path(piece.name).name for piece in slices])
    affine[:3, 2], affine[:3, 3] = (positions[-1] - positions[0]) / (len(slices) - 1), positions[0]
    values = np.concatenate([piece.values for piece in slices], axis=2)
    grid = checked_grid(folder, values.shape[:3], affine)
    return SourceImage(values, grid, str(folder), colour=first.colour)


def _read_slice(path: Path) -> SourceImage:
    return from_simpleitk(read_file(path, "GDCMImageIO"), str(path))


def _series_files(folder: Path) -> list[Path]:
    with reading(folder, "DICOM"), quiet_itk():
        finder: Any = sitk.ImageSeriesReader
        series = [
            [Path(name) for name in finder.GetGDCMSeriesFileNames(str(folder), uid)]
            for uid in finder.GetGDCMSeriesIDs(str(folder))
        ]
    if not series:
        raise InputError(
            f"{folder} is a folder with no DICOM series directly in it. Name an image file, or "
            "the folder that holds the slices."
        )
    if len(series) > 1:
        listed = ", ".join(f"{_describe(files[0])!r} ({len(files)} files)" for files in series[:4])
        raise InputError(
            f"{folder} holds {len(series)} DICOM series: {listed}. Give each a folder of its own."
        )
    return series[0]


def _describe(path: Path) -> str:
    image = read_file(path, "GDCMImageIO")
    described = (
        image.GetMetaData(_DESCRIPTION).strip() if image.HasMetaDataKey(_DESCRIPTION) else ""
    )
    return described or path.name


def _check_even(folder: Path, positions: Array, names: list[str]) -> None:
    gaps = np.linalg.norm(np.diff(positions, axis=0), axis=1)
    if gaps.min() <= 1e-3 * gaps.max():
        k = int(gaps.argmin())
        raise InputError(
            f"{folder} has several slices at one position ({names[k]} and {names[k + 1]}): copies, "
            "echoes or time points. Keep one volume, or convert the series with dcm2niix."
        )
    even = np.linspace(positions[0], positions[-1], len(positions))
    if np.linalg.norm(positions - even, axis=1).max() > 0.1 * gaps.min():
        k = int(gaps.argmax())
        raise InputError(
            f"{folder} has a missing slice or uneven spacing: {names[k]} and {names[k + 1]} are "
            f"{gaps[k]:.3g} mm apart, others {gaps.min():.3g} mm. Export the series again."
        )
