"""Write a transform's log-Jacobian map.

It lies on the fixed grid, includes the affine part, and is above 0 where the moving anatomy is
larger than the fixed.
"""

from argparse import ArgumentParser, Namespace

from varimg.cli.options import add_output, add_transform


def add_options(parser: ArgumentParser) -> None:
    add_transform(parser)
    add_output(parser, "OUTPUT", "the image to write")


def run(arguments: Namespace) -> None:
    from varimg.api.transform import output_grid
    from varimg.api.warping import log_determinants
    from varimg.cli.running import transform_and_target
    from varimg.grid import Image
    from varimg.io.images import check_image_name, write_image

    check_image_name(arguments.output)
    with transform_and_target(arguments) as (transform, target):
        grid = output_grid(transform, arguments.reference)
        write_image(target, Image(log_determinants(transform._map, grid), grid))
