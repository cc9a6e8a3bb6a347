"""Register two sets of curves, streamlines or directions, or two surfaces.

Reads VTK, VTP, PLY, OBJ, STL, GIFTI, FreeSurfer surfaces, TCK, TRK and CSV. Writes the warped shape
in MOVING's format, the rigid part, the native transform and a summary. Widths and the data weight
are derived from the shapes' size and sampling unless they are given.
"""

from argparse import ArgumentParser, Namespace
from dataclasses import fields

from varimg.cli.evidence import add_evidence, evidence_options
from varimg.cli.options import add_pair
from varimg.shape_settings import (
    ACTIONS,
    ANGULAR_KERNELS,
    METHODS,
    PRECISIONS,
    ShapeSettings,
)


def add_options(parser: ArgumentParser) -> None:
    add_pair(parser, "shape")
    parser.add_argument(
        "--reference", metavar="GRID", help="an image on whose grid to write an ITK field as well"
    )
    add = parser.add_argument_group("registration").add_argument
    add("--rigid", action="store_true", help="first find the rigid motion between the shapes")
    add(
        "--kernel",
        choices=ANGULAR_KERNELS,
        default=ShapeSettings.kernel,
        help="how directions are compared (default: %(default)s, which ignores their sign)",
    )
    add(
        "--angular-width",
        type=float,
        metavar="S",
        default=ShapeSettings.angular_width,
        help="of the unoriented and oriented kernels (default: %(default)s)",
    )
    add("--action", choices=ACTIONS, help="default: normalized for directions, else pushforward")
    add(
        "--width", type=float, nargs="+", metavar="W", help="of the deformation; several are summed"
    )
    add("--data-width", type=float, nargs="+", metavar="W", help="of the distance, coarse to fine")
    add("--data-weight", type=float, metavar="L", help="of the distance against the deformation")
    add("--iterations", type=int, metavar="N", help="for each data width (default: while they pay)")
    add(
        "--method",
        choices=METHODS,
        default=ShapeSettings.method,
        help="sums over pairs, or a lattice (default: %(default)s, whichever costs less)",
    )
    add(
        "--precision",
        choices=PRECISIONS,
        default=ShapeSettings.precision,
        help="of the sums over pairs (default: %(default)s)",
    )
    add_evidence(parser)


def run(arguments: Namespace) -> None:
    from varimg.api.shapes import WARPED_NAMES, register_shapes
    from varimg.cli.running import run_registration

    names = (
        *(field.name for field in fields(ShapeSettings)),
        "action",
        "reference",
        "threads",
        "device",
    )
    options = {name: getattr(arguments, name) for name in names} | evidence_options(arguments)
    pair = arguments.fixed, arguments.moving
    run_registration(
        arguments, lambda report: register_shapes(*pair, progress=report, **options), WARPED_NAMES
    )
