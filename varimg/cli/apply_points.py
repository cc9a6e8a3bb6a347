"""`varimg apply` on a table of points."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from varimg.api.transform import Transform

KINDS = ("points",)


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--frame",
        type=str.lower,
        choices=("ras", "lps"),
        help="the points' frame, if their file does not say; a picture's column and row are lps",
    )


def recognise(arguments: Namespace) -> str | None:
    from varimg.io.points import SUFFIXES

    return "points" if arguments.input.lower().endswith(SUFFIXES) else None


def run(kind: str, transform: "Transform", target: Path, arguments: Namespace) -> None:
    from varimg.io.points import read_points, write_points

    points = read_points(arguments.input, transform.ndim, arguments.frame)
    write_points(target, points, transform.moving_to_fixed(points.positions))
