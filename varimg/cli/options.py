"""Options that several commands share, so that they are named and meant alike."""

from argparse import ArgumentParser, Namespace
from typing import Any

from varimg.cli.evidence import add_evidence, evidence_options
from varimg.settings import OMISSIBLE, QUALITIES, TRANSFORMS, Settings


def add_output(parser: ArgumentParser, metavar: str, what: str, default: str | None = None) -> Any:
    """-o, --force, --threads and --quiet. Returns their group."""
    group = parser.add_argument_group("output")
    group.add_argument(
        "-o", "--output", metavar=metavar, required=default is None, default=default, help=what
    )
    group.add_argument("--force", action="store_true", help="replace earlier results")
    group.add_argument("--threads", type=int, metavar="N", help="default: one for each core")
    group.add_argument("-q", "--quiet", action="store_true", help="print only warnings and errors")
    return group


def add_device(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--device",
        default="auto",
        metavar="DEVICE",
        help="cpu, cuda, cuda:N, or by default auto: an NVIDIA GPU if one works, else the CPU",
    )


def add_pair(parser: ArgumentParser, what: str) -> None:
    """FIXED MOVING -o OUT, where each input is `what`."""
    add_device(parser)
    parser.add_argument("fixed", metavar="FIXED", help=f"the {what} that stays in place")
    parser.add_argument("moving", metavar="MOVING", help=f"the {what} that is brought onto it")
    group = add_output(parser, "OUT", "the folder for the results; it may exist")
    group.add_argument(
        "--omit",
        nargs="+",
        action="extend",
        choices=OMISSIBLE,
        help="outputs to leave out; `varimg apply OUT` needs none of them",
    )
    group.add_argument(
        "--no-report", action="store_true", help="leave out report.html and thumbnail.png"
    )


def add_registration(parser: ArgumentParser) -> Any:
    """Masks, start and settings of a registration on a lattice. Returns their group."""
    group = parser.add_argument_group("registration")
    for side in ("fixed", "moving"):
        group.add_argument(
            f"--{side}-mask", metavar="MASK", help=f"outside it, {side.upper()} is unknown"
        )
    group.add_argument(
        "--initial",
        metavar="TRANSFORM",
        help="start here instead of searching: a transform, or 'identity' to trust the headers",
    )
    add_settings(group)
    add_evidence(parser)
    return group


def add_settings(group: Any) -> None:
    """--transform, --smoothness and --quality."""
    group.add_argument(
        "--transform",
        choices=TRANSFORMS,
        default=Settings.transform,
        help="the kind of map; similarity is rigid with a zoom (default: %(default)s)",
    )
    group.add_argument(
        "--smoothness",
        type=float,
        metavar="S",
        default=Settings.smoothness,
        help="above 1 for a stiffer deformation, below 1 for a suppler one (default: %(default)s)",
    )
    group.add_argument(
        "--quality",
        choices=QUALITIES,
        default=Settings.quality,
        help="speed against accuracy (default: %(default)s)",
    )


def registration_options(arguments: Namespace) -> dict[str, Any]:
    """What `add_registration` and `add_pair` gave, as keywords for a `register` function."""
    names = "fixed_mask", "moving_mask", "initial", "transform", "smoothness", "quality", "threads"
    return {name: getattr(arguments, name) for name in (*names, "device")} | evidence_options(
        arguments
    )


def add_transform(parser: ArgumentParser) -> None:
    """TRANSFORM, --inverse, --reference and --moving."""
    parser.add_argument(
        "transform",
        nargs="+",
        metavar="TRANSFORM",
        help="a registration's folder, or a transform of varimg, ITK, ANTs, elastix, FSL, "
        "FreeSurfer, MRtrix, NiftyReg, greedy or SPM; several are chained in ANTs' order; "
        "'[FILE,1]' is the inverse of FILE, and '[FILE,fsl]' says whose it is",
    )
    parser.add_argument("--inverse", action="store_true", help="exchange fixed and moving")
    parser.add_argument(
        "--reference", metavar="GRID", help="an image whose grid to write on (default: FIXED's)"
    )
    parser.add_argument(
        "--moving",
        metavar="GRID",
        help="the image that is moved, for files that count in its voxels, as FSL's do "
        "(default: an image INPUT, or MOVING's grid)",
    )
