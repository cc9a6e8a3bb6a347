"""PNG and JPEG. They count in pixels: the resolution that they state is a size to print at."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from PIL import JpegImagePlugin, PngImagePlugin
from PIL.Image import fromarray

from varimg.errors import InputError
from varimg.grid import Array
from varimg.io.faults import reading
from varimg.io.images.source import SourceImage, in_pixels, paletted
from varimg.io.limits import MAX_DEFLATE_RATIO, check_memory, check_shape, truncated


def read_png(path: Path) -> SourceImage:
    with reading(path, "PNG"):
        with path.open("rb") as stream:
            head = stream.read(26)
        # Pillow starts sooner than ITK, but keeps only 8 bits of a colour.
        if head[24] == 16 and head[25] != 0:
            from varimg.io.images.itk_images import read_file, voxels

            return _picture(path, voxels(read_file(path, "PNGImageIO")))
        return _decode(path, PngImagePlugin.PngImageFile)


def read_jpeg(path: Path) -> SourceImage:
    with reading(path, "JPEG"):
        return _decode(path, JpegImagePlugin.JpegImageFile)


def _picture(path: Path, values: Array) -> SourceImage:
    grid = in_pixels(values.shape[:2])
    return SourceImage(values, grid, str(path), colour=values.ndim > 2, picture_type=values.dtype)


def _decode(path: Path, decoder: Any) -> SourceImage:
    # Not through PIL.Image.open, whose own limit on size is far below a microscope slide's.
    with decoder(path) as picture:
        check_shape(path, picture.size)
        pixels = picture.width * picture.height
        if pixels > 8 * MAX_DEFLATE_RATIO * path.stat().st_size:
            raise truncated(path, pixels)
        check_memory(f"Reading {path}", 8 * pixels)
        modes = {"1": "L", "CMYK": "RGB", "YCbCr": "RGB"}
        plain = picture.convert(modes[picture.mode]) if picture.mode in modes else picture
        image = _picture(path, np.array(plain).swapaxes(0, 1))
        if picture.mode != "P":
            return image
        mode = "RGBA" if picture.has_transparency_data else "RGB"
        picture.apply_transparency()
        palette = np.array(picture.getpalette(mode), np.uint8).reshape(-1, len(mode))
        return paletted(image, palette)


def fits_png(image: SourceImage) -> bool:
    pixel = image.values.dtype if image.picture_type is None else image.picture_type
    plain = len(image.volume_shape) == image.colour
    return image.grid.ndim == 2 and plain and pixel in (np.uint8, np.uint16)


def write_picture(path: Path, image: SourceImage) -> None:
    values, jpeg = image.as_stored(), path.suffix.lower() != ".png"
    if values.dtype == bool:
        values = 255 * values.astype(np.uint8)
    image = replace(image, values=values, picture_type=None)
    opaque_bytes = values.dtype == np.uint8 and image.volume_shape in ((), (3,))
    if not fits_png(image) or (jpeg and not opaque_bytes):
        size = " × ".join(map(str, values.shape))
        raise InputError(
            f"{path.name} cannot hold {size} values of {values.dtype}. Write .tif or .nii.gz."
        )
    if image.colour and values.dtype == np.uint16:
        from varimg.io.images.itk_images import to_simpleitk, write_file

        write_file(path, to_simpleitk(image.holding(values, in_pixels(image.grid.shape))))
        return
    picture = fromarray(values.swapaxes(0, 1))
    if image.palette is not None and picture.mode == "L" and not image.blended:
        picture.putpalette(image.palette[:256].tobytes(), "RGBA"[: image.palette.shape[1]])
    if jpeg:
        (picture.convert("RGB") if picture.mode == "P" else picture).save(path, "JPEG", quality=95)
    else:
        picture.save(path, compress_level=1)
