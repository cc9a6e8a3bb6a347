"""Register two images of any two contrasts, in 2D or 3D.

Reads NIfTI, MGZ, NRRD, MHA, MINC, Analyze, a DICOM folder, PNG, JPEG and TIFF. Writes the warped
image, ITK displacement fields both ways, the affine part, the native transform and a summary.
"""

from argparse import ArgumentParser, Namespace

from varimg.cli.options import add_pair, add_registration, registration_options
from varimg.fibre_kinds import B0_SIDES
from varimg.settings import AXES, IMAGE_KERNELS, LOCAL_SEARCHES, Settings


def add_options(parser: ArgumentParser) -> None:
    add_pair(parser, "image")
    parser.add_argument(
        "--b0", choices=B0_SIDES, help="this input is a diffusion scan: use its mean b=0 volume"
    )
    group = add_registration(parser)
    group.add_argument(
        "--working-voxel",
        type=float,
        metavar="MM",
        help="register copies with voxels of this size; the results keep the images' own grids "
        "(default: only images of over 13 million voxels are reduced)",
    )
    group.add_argument(
        "--kernel",
        choices=IMAGE_KERNELS,
        default=Settings.kernel,
        help="how edge directions are compared (default: %(default)s, the images decide)",
    )
    group.add_argument(
        "--local-search",
        choices=LOCAL_SEARCHES,
        default=Settings.local_search,
        help="look for parts that have moved far, as in a deep breath (default: %(default)s)",
    )
    group.add_argument(
        "--along",
        choices=AXES,
        help="after a rigid map, deform only along this voxel axis of MOVING, such as a phase axis",
    )


def run(arguments: Namespace) -> None:
    from varimg.api.images import register
    from varimg.cli.running import run_registration

    options = registration_options(arguments)
    own = "b0", "working_voxel", "kernel", "local_search", "along"
    options |= {name: getattr(arguments, name) for name in own}
    run_registration(
        arguments,
        lambda progress: register(arguments.fixed, arguments.moving, progress=progress, **options),
    )
