"""Register a real brain slice to a bent copy with another contrast, and print the error."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from varimg.cli.console import progress_display
from varimg.cli.options import add_output

_INPUTS = ("fixed.png", "moving.png")


def add_options(parser: ArgumentParser) -> None:
    add_output(
        parser, "OUT", "the folder for inputs and results (default: %(default)s)", "varimg-demo"
    )


def run(arguments: Namespace) -> None:
    from varimg.api.demo import demo_pair
    from varimg.api.hardware import using
    from varimg.api.images import register
    from varimg.api.result import result_folder, write_result
    from varimg.io.images import write_image

    with (
        using(arguments.threads),
        result_folder(arguments.output, force=arguments.force, inputs=(), more=_INPUTS) as folder,
        progress_display() as progress,
    ):
        pair = demo_pair()
        for name, image in zip(_INPUTS, (pair.fixed, pair.moving), strict=True):
            write_image(folder / name, image)
        result = register(pair.fixed, pair.moving, progress=progress)
        write_result(result, folder)
        before, after = pair.error(None), pair.error(result.transform)
    print(f"Mean error in the brain: {before:.2f} mm before, {after:.2f} mm after.")
    print(f"The outputs are in {Path(arguments.output).absolute()}; warped.png matches fixed.png.")
