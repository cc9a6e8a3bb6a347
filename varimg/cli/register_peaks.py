"""Register two images of peaks, tensors or harmonics by their fibres.

OUT gets what `varimg register` writes; its warped image is reoriented, in MOVING's layout.
"""

from argparse import ArgumentParser, Namespace

from varimg.cli.options import add_pair, add_registration, registration_options
from varimg.fibre_kinds import FIBRE_KINDS


def add_options(parser: ArgumentParser) -> None:
    add_pair(parser, "image of directions, or dipy .pam5,")
    for side in ("fixed", "moving"):
        parser.add_argument(
            f"--{side}-kind",
            choices=FIBRE_KINDS,
            metavar="KIND",
            help=f"the layout of {side.upper()}, unless it can be only one: %(choices)s",
        )
    add_registration(parser)


def run(arguments: Namespace) -> None:
    from varimg.api.diffusion import register_peaks
    from varimg.cli.running import run_registration

    run_registration(
        arguments,
        lambda progress: register_peaks(
            arguments.fixed,
            arguments.moving,
            fixed_kind=arguments.fixed_kind,
            moving_kind=arguments.moving_kind,
            progress=progress,
            **registration_options(arguments),
        ),
    )
