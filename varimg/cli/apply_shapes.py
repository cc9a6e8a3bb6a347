"""`varimg apply` on curves, meshes, streamlines and tables of directions."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, cast

if TYPE_CHECKING:
    from varimg.api.transform import Transform

KINDS = ("shape",)


def add_options(parser: ArgumentParser) -> None:
    """None of its own: it shares --frame with points."""


def recognise(arguments: Namespace) -> str | None:
    from varimg.io.shapes import TABLES, format_of
    from varimg.io.shapes.directions import has_directions

    suffix = format_of(arguments.input)
    return "shape" if suffix and (suffix not in TABLES or has_directions(arguments.input)) else None


def run(kind: str, transform: "Transform", target: Path, arguments: Namespace) -> None:
    from dataclasses import replace

    from varimg.api.shape import Shape, write_shape
    from varimg.api.transform import output_grid

    if arguments.reference:
        transform = replace(transform, _fixed_grid=output_grid(transform, arguments.reference))
    write_shape(target, cast(Shape, transform.warp_shape(arguments.input, frame=arguments.frame)))
