"""NRRD and MetaImage files, and SimpleITK's images."""

import math
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import SimpleITK as sitk

from varimg.errors import InputError
from varimg.grid import Array
from varimg.io.faults import reading
from varimg.io.limits import check_memory, check_shape, truncated
from varimg.io.source import INTENT_VECTOR, SourceImage, checked_grid, swap_lps

_CODECS = {
    ".nrrd": "NrrdImageIO",
    ".nhdr": "NrrdImageIO",
    ".mha": "MetaImageIO",
    ".mhd": "MetaImageIO",
    ".png": "PNGImageIO",
    ".tif": "TIFFImageIO",
    ".tiff": "TIFFImageIO",
    ".dcm": "GDCMImageIO",
}


@contextmanager
def quiet_itk() -> Iterator[None]:
    """ITK prints its warnings over several lines; what matters in them is checked here anyway."""
    shown = sitk.ProcessObject.GetGlobalWarningDisplay()
    sitk.ProcessObject.SetGlobalWarningDisplay(False)
    try:
        yield
    finally:
        sitk.ProcessObject.SetGlobalWarningDisplay(shown)


def read_file(path: Path, codec: str | None = None) -> Any:
    """A SimpleITK image, once its header has passed the limits."""
    codec = codec or _CODECS[path.suffix.lower()]
    with reading(path, codec.removesuffix("ImageIO").replace("GDCM", "DICOM")), quiet_itk():
        reader: Any = sitk.ImageFileReader()
        reader.SetImageIO(codec)
        reader.SetFileName(str(path))
        reader.ReadImageInformation()
        padding = (1,) * (3 - reader.GetDimension())
        shape = (*reader.GetSize(), *padding, reader.GetNumberOfComponents())
        check_shape(path, shape)
        size = math.prod(shape) * sitk.Image([1, 1], reader.GetPixelID()).GetSizeOfPixelComponent()
        if codec in ("NrrdImageIO", "MetaImageIO"):
            _check_holds(path, size)
        check_memory(f"Reading {path}", 2 * size)
        return reader.Execute()


def _check_holds(path: Path, size: int) -> None:
    """ITK allocates what a header claims, and can return a short MetaImage without an error."""
    with path.open("rb") as stream:
        head = stream.read(1 << 20)
    end = re.search(rb"\r?\n\r?\n|\Z" if head[:4] == b"NRRD" else rb"ElementDataFile.*\n?", head)
    offset = end.end() if end else 0
    text = head[:offset].decode(errors="surrogateescape")
    pairs = re.findall(r"^([\w ]+?) *[:=] *(.*?)\s*$", text, re.MULTILINE)
    fields = {key.lower().replace(" ", ""): value for key, value in pairs}
    data, named = path, fields.get("datafile") or fields.get("elementdatafile", "LOCAL")
    if named.upper() != "LOCAL":
        data, offset = path.parent / named, 0
        if named.upper().startswith("LIST") or "%" in named:
            return  # a file for each slice
        if not data.is_file():
            raise InputError(f"{path} keeps its voxels in {data}, which does not exist.")
    encoding = fields.get("encoding", "raw").lower()
    if encoding in ("gz", "gzip") or fields.get("compresseddata", "").lower() == "true":
        held = _unpacked_size(data, offset)
    elif encoding == "raw" and fields.get("binarydata", "true").lower() == "true":
        held = data.stat().st_size - offset
    else:
        held = 8 * data.stat().st_size  # as text, a value of up to 8 bytes takes at least one
    if held < size:
        raise truncated(path, size)


def _unpacked_size(path: Path, offset: int) -> int:
    unpacker, size = zlib.decompressobj(zlib.MAX_WBITS | 32), 0
    with path.open("rb") as stream:
        stream.seek(offset)
        while not unpacker.eof and (block := stream.read(1 << 15)):
            size += len(unpacker.decompress(block))
    return size if unpacker.eof else 0


def read_itk(path: Path) -> SourceImage:
    return replace(from_simpleitk(read_file(path), str(path)), form="nibabel")


def voxels(image: Any) -> Array:
    """The values of a SimpleITK image, indexed x, y, z, then time or component."""
    values = sitk.GetArrayFromImage(image).T
    return np.moveaxis(values, 0, -1) if values.ndim > image.GetDimension() else values


def from_simpleitk(image: Any, name: str) -> SourceImage:
    dimension = image.GetDimension()
    ndim = min(dimension, 3)
    check_shape(name, image.GetSize())
    axes = np.reshape(image.GetDirection(), (dimension, dimension)) * image.GetSpacing()
    lps = np.eye(ndim + 1)
    lps[:-1, :-1], lps[:-1, -1] = axes[:ndim, :ndim], image.GetOrigin()[:ndim]
    grid = checked_grid(name, image.GetSize()[:ndim], swap_lps(lps))
    values = voxels(image)
    values = values.squeeze(tuple(k for k in range(ndim, values.ndim) if values.shape[k] == 1))
    components = image.GetNumberOfComponentsPerPixel()
    colour = components in (3, 4) and (values.dtype == np.uint8 or ndim == 2)
    time_step = image.GetSpacing()[3] if dimension > 3 else None
    intent = INTENT_VECTOR if components > 1 and not colour else 0
    return SourceImage(values, grid, name, "simpleitk", colour, intent=intent, time_step=time_step)


def to_simpleitk(image: SourceImage) -> Any:
    grid, volumes = image.grid, image.volume_shape
    values = image.values.astype(np.uint8) if image.values.dtype == bool else image.values
    series = len(volumes) == 1 and grid.ndim == 3 and not (image.intent or image.colour)
    if volumes and not series:
        values = np.moveaxis(values.reshape(*grid.shape, -1), -1, 0)
    result = sitk.GetImageFromArray(values.T, isVector=bool(volumes) and not series)
    lps, extra = swap_lps(grid.affine), result.GetDimension() - grid.ndim
    direction = np.eye(result.GetDimension())
    direction[: grid.ndim, : grid.ndim] = lps[:-1, :-1] / grid.spacing
    result.SetDirection(direction.ravel().tolist())
    result.SetSpacing([*grid.spacing.tolist(), *[image.time_step or 1.0] * extra])
    result.SetOrigin([*lps[:-1, -1].tolist(), *[0.0] * extra])
    return result


def write_file(path: Path, image: Any) -> None:
    lower = path.with_suffix(path.suffix.lower())  # MetaIO would take .MHA for .mhd
    try:
        with quiet_itk():
            sitk.WriteImage(image, str(lower), useCompression=True, imageIO=_CODECS[lower.suffix])
        if lower.suffix == ".mha":
            _check_holds(lower, sitk.GetArrayViewFromImage(image).nbytes)  # it reports no full disk
        lower.replace(path)
    except (RuntimeError, InputError) as error:
        raise OSError(f"{path.name} could not be written. Is the disk full?") from error


def write_itk(path: Path, image: SourceImage) -> None:
    write_file(path, to_simpleitk(image))
