"""Register two diffusion scans by their fibres.

The edges of the b=0 and mean diffusion images count too. OUT gets what `varimg register` writes;
its warped scan is reoriented, and has a .bval and a .bvec of its own.
"""

from argparse import ArgumentParser, Namespace

from varimg.cli.options import add_pair, add_registration, registration_options
from varimg.cli.peaks import add_gradients


def add_options(parser: ArgumentParser) -> None:
    add_pair(parser, "diffusion scan")
    for side in ("fixed", "moving"):
        add_gradients(parser, f"--{side}-gradients", side.upper())
    add_registration(parser)


def run(arguments: Namespace) -> None:
    from varimg.api.diffusion import register_dwi
    from varimg.cli.running import run_registration

    run_registration(
        arguments,
        lambda progress: register_dwi(
            arguments.fixed,
            arguments.moving,
            fixed_gradients=arguments.fixed_gradients,
            moving_gradients=arguments.moving_gradients,
            progress=progress,
            **registration_options(arguments),
        ),
    )
