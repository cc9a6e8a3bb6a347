"""`varimg apply` on an image, a label map, or a series of scalar volumes."""

import warnings
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from varimg.cli.console import log
from varimg.errors import InputError, VarimgWarning
from varimg.warp import INTERPOLATIONS

if TYPE_CHECKING:
    from varimg.api.transform import Transform
    from varimg.io.source import SourceImage

KINDS = ("image", "label", "series")

# As many volumes as vectors, tensors, up to five peaks, or even harmonics to order 16 have.
_DIRECTIONAL_COUNTS = (3, 6, 9, 12, 15, 28, 45, 66, 91, 120, 153)
_GRADIENT_SUFFIXES = (".bvec", ".bvecs", ".bval", ".bvals", ".b")


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--interpolation",
        choices=INTERPOLATIONS,
        help="default: linear; for a label map label, which has smooth borders and no new values",
    )


def recognise(arguments: Namespace) -> str:
    """Whatever else it is, it must be an image; `run` sees which kind once it has read it."""
    return "image"


def run(kind: str, transform: "Transform", target: Path, arguments: Namespace) -> None:
    from varimg.api.transform import output_grid, warped
    from varimg.io.images import check_image_name, read_image, write_image
    from varimg.io.source import INTENT_LABEL
    from varimg.warp.images import looks_like_labels

    check_image_name(arguments.output)
    image = read_image(arguments.input)
    interpolation = arguments.interpolation
    if image.volume_shape and not image.colour and kind == "image" and interpolation != "label":
        _check_is_series(image, Path(arguments.input))
    if kind == "label" and interpolation in ("linear", "cubic"):
        raise InputError(f"{interpolation} interpolation would blend the labels of {image.name}.")
    if kind == "label" or (image.intent == INTENT_LABEL and not arguments.kind):
        interpolation = interpolation or "label"
    if not (interpolation or arguments.kind) and looks_like_labels(image):
        message = f"{image.name} looks like a label map. If it is one, give --kind label."
        warnings.warn(message, VarimgWarning, stacklevel=1)
    grid = output_grid(transform, arguments.reference)
    write_image(target, warped(transform, image, grid, interpolation or "linear"))


def _check_is_series(image: "SourceImage", path: Path) -> None:
    """Directions must turn with the map, so only what is plainly a time series passes unasked."""
    stem = Path(path.name.removesuffix(".gz")).stem
    beside = [*(stem + suffix for suffix in _GRADIENT_SUFFIXES), "bvecs"]
    count, *more_axes = image.volume_shape
    timed = image.time_step is not None and not (image.intent or more_axes)
    directional = count in _DIRECTIONAL_COUNTS and not stem.endswith("_bold")
    if directional or not timed or any((path.parent / name).exists() for name in beside):
        raise InputError(
            f"{image.name} has {' × '.join(map(str, image.volume_shape))} volumes, and nothing "
            "shows that they are scalars rather than directions. Say which with --kind; for "
            "scalars, --kind series."
        )
    log.info("%s is taken to be a time series of %d scalar volumes.", image.name, count)
