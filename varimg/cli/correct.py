"""Correct a diffusion scan or an fMRI series for motion, eddy currents and distortion.

The distortion needs --reverse, --anatomy or both, and then SCAN may be one volume. Writes the
corrected scan with its gradient table, each volume's motion, the field and a report.
"""

import time
from argparse import ArgumentParser, Namespace

from varimg.cli.console import log, progress_display
from varimg.cli.options import add_device, add_output
from varimg.cli.peaks import add_gradients
from varimg.settings import PHASE_ENCODINGS


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("scan", metavar="SCAN", help="a diffusion scan, an fMRI series or a volume")
    parser.add_argument(
        "--reverse", metavar="SCAN2", help="a scan on the same grid, of the opposite phase encoding"
    )
    parser.add_argument(
        "--anatomy", metavar="T1", help="an undistorted image of the subject, in any contrast"
    )
    parser.add_argument(
        "--phase-encoding",
        choices=PHASE_ENCODINGS,
        help="SCAN's direction along its voxel axes (default: from its BIDS sidecar)",
    )
    parser.add_argument(
        "--readout-time",
        type=float,
        metavar="SECONDS",
        help="SCAN's total readout time, for the field map in Hz (default: from its BIDS sidecar)",
    )
    add_gradients(parser, "--gradients", "SCAN")
    add_device(parser)
    add_output(parser, "OUT", "the folder for the results; it may exist").add_argument(
        "--no-report", action="store_true", help="leave out report.html"
    )


def run(arguments: Namespace) -> None:
    from varimg.api.correcting import correct
    from varimg.api.correction import correction_folder, write_correction
    from varimg.cli.running import command_line
    from varimg.io.tables.gradients import table_files

    began = time.perf_counter()
    names = "reverse", "anatomy", "phase_encoding", "readout_time", "gradients", "threads", "device"
    options = {name: getattr(arguments, name) for name in names}
    inputs = [arguments.scan, arguments.reverse, arguments.anatomy]
    inputs += table_files(arguments.scan, arguments.gradients)
    inputs += table_files(arguments.reverse, None)
    with (
        correction_folder(arguments.output, force=arguments.force, inputs=inputs) as folder,
        progress_display() as progress,
    ):
        result = correct(arguments.scan, progress=progress, **options)
        progress("writing", 1.0)
        command = command_line(arguments)
        write_correction(result, folder, report=not arguments.no_report, command=command)
    log.info("Wrote %s in %.1f s.", arguments.output, time.perf_counter() - began)
