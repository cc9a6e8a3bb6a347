"""PNG, JPEG and TIFF. Pixel (column, row) lies at LPS (column, row), as in ITK."""

from pathlib import Path

import numpy as np
from PIL import JpegImagePlugin, PngImagePlugin
from PIL.Image import fromarray

from varimg.errors import InputError
from varimg.grid import Array, Grid
from varimg.io.faults import reading
from varimg.io.limits import MAX_DEFLATE_RATIO, check_memory, check_shape, truncated
from varimg.io.source import SourceImage, swap_lps

_PNG, _JPEG, _TIFF = b"\x89PNG", b"\xff\xd8", (b"II", b"MM")


def read_picture(path: Path) -> SourceImage:
    """Grey or colour; a TIFF of several pages is a 3D image. The content decides the format."""
    with reading(path, "a picture"):
        with path.open("rb") as stream:
            head = stream.read(26)
        # Pillow starts sooner than ITK, but keeps only 8 bits of a colour.
        deep_colour = head.startswith(_PNG) and head[24] == 16 and head[25] != 0
        if deep_colour or head.startswith(_TIFF):
            from varimg.io.itk_images import read_file, voxels

            image = read_file(path, "PNGImageIO" if deep_colour else "TIFFImageIO")
            values, ndim = voxels(image), image.GetDimension()
        elif head.startswith((_PNG, _JPEG)):
            values, ndim = _decode(path, png=head.startswith(_PNG)), 2
        else:
            raise InputError(f"{path} is not a PNG, JPEG or TIFF picture. Export it again.")
    grid = Grid(values.shape[:ndim], swap_lps(np.eye(ndim + 1)))
    colour = values.shape[ndim:] in ((2,), (3,), (4,))
    return SourceImage(values, grid, str(path), colour=colour, picture_type=values.dtype)


def _decode(path: Path, *, png: bool) -> Array:
    # Not through PIL.Image.open, whose own limit on size is far below a microscope slide's.
    with (PngImagePlugin.PngImageFile if png else JpegImagePlugin.JpegImageFile)(path) as picture:
        check_shape(path, picture.size)
        pixels = picture.width * picture.height
        if pixels > 8 * MAX_DEFLATE_RATIO * path.stat().st_size:
            raise truncated(path, pixels)
        check_memory(f"Reading {path}", 8 * pixels)
        if picture.mode in ("P", "PA"):
            plain = picture.convert("RGBA" if picture.has_transparency_data else "RGB")
        else:
            modes = {"1": "L", "CMYK": "RGB", "YCbCr": "RGB"}
            plain = picture.convert(modes[picture.mode]) if picture.mode in modes else picture
        return np.array(plain).swapaxes(0, 1)


def as_stored(image: SourceImage) -> Array:
    """The values in the pixel type of the picture that they came from, if they did."""
    values, pixel = image.values, image.picture_type
    if pixel is None or pixel.kind == "f" or values.dtype == pixel:
        return values
    return np.rint(values).clip(np.iinfo(pixel).min, np.iinfo(pixel).max).astype(pixel)


def fits_png(image: SourceImage) -> bool:
    pixel = image.values.dtype if image.picture_type is None else image.picture_type
    plain = image.colour or not image.volume_shape
    return image.grid.ndim == 2 and plain and pixel in (np.uint8, np.uint16)


def write_picture(path: Path, image: SourceImage) -> None:
    values, suffix = as_stored(image), path.suffix.lower()
    tiff, jpeg = suffix.startswith(".tif"), suffix.startswith(".jp")
    if tiff:
        fits = values.itemsize <= 2 or values.dtype == np.float32
    else:
        opaque_bytes = values.dtype == np.uint8 and image.volume_shape in ((), (3,))
        fits = fits_png(image) and (opaque_bytes or not jpeg)
    if not fits:
        size = " × ".join(map(str, values.shape))
        raise InputError(f"{path.name} cannot hold {size} values of {values.dtype}. Write .nii.gz.")
    if tiff or (image.colour and values.dtype == np.uint16):
        from varimg.io.itk_images import write_itk

        plain_grid = Grid(image.grid.shape, swap_lps(np.eye(image.grid.ndim + 1)))
        write_itk(path, image.holding(values, plain_grid))
    elif jpeg:
        fromarray(values.swapaxes(0, 1)).save(path, "JPEG", quality=95)
    else:
        fromarray(values.swapaxes(0, 1)).save(path, "PNG", compress_level=1)
