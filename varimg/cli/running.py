"""The steps that commands share. Imported only when one runs."""

import shlex
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from varimg.align.outcome import Progress
from varimg.api.hardware import using
from varimg.api.loading import load_chain, transform_file
from varimg.api.result import Result, result_folder, write_result
from varimg.api.transform import Transform
from varimg.cli.console import log, progress_display
from varimg.evidence_kinds import KEYWORDS, sources_in
from varimg.grid import Grid
from varimg.io.images import read_image
from varimg.io.output import output_file
from varimg.io.transforms.notation import split_notation


def input_files(arguments: Namespace) -> list[Path]:
    """Every file that an argument other than the output names; for a folder, its transform."""
    given = {key: value for key, value in vars(arguments).items() if key != "output"}
    given |= {key: list(sources_in(given[key])) for key in KEYWORDS if key in given}
    words = (w for value in given.values() for w in (value if isinstance(value, list) else [value]))
    return [transform_file(split_notation(word)[0]) for word in words if isinstance(word, str)]


def run_registration(
    arguments: Namespace, register: Callable[[Progress], Result], more: Iterable[str] = ()
) -> None:
    """Claim OUT, call `register` and write its result. `more` names outputs beyond the usual."""
    began, inputs = time.perf_counter(), input_files(arguments)
    with (
        result_folder(arguments.output, force=arguments.force, inputs=inputs, more=more) as folder,
        progress_display() as progress,
    ):
        result = register(progress)
        progress("writing", 1.0)
        report, omit = not arguments.no_report, arguments.omit or ()
        write_result(result, folder, report=report, omit=omit, command=command_line(arguments))
    log.info("Wrote %s in %.1f s.", arguments.output, time.perf_counter() - began)


def command_line(arguments: Namespace) -> str:
    """The command line, less what does not change the result: two runs give the same report."""
    parser = ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("-o", "--output")
    parser.add_argument("-q", "--quiet", "--force", action="store_true")
    return shlex.join(["varimg", *parser.parse_known_args(arguments.words)[1], "-o", "OUT"])


@contextmanager
def transform_and_target(arguments: Namespace) -> Iterator[tuple[Transform, Path]]:
    """The transform of `add_transform`'s options, and the path to write the output file to."""
    with (
        using(arguments.threads, getattr(arguments, "device", None)),
        output_file(arguments.output, force=arguments.force, inputs=input_files(arguments)) as path,
    ):
        ends = partial(_grid, arguments.reference), partial(_moving_grid, arguments)
        yield load_chain(arguments.transform, *ends, inverse=arguments.inverse), path
    log.info("Wrote %s.", arguments.output)


def _grid(image: str | None) -> Grid | None:
    return read_image(image).grid if image else None


def _moving_grid(arguments: Namespace) -> Grid | None:
    """That of --moving, or else of INPUT if it has one."""
    if arguments.moving or "input" not in arguments:
        return _grid(arguments.moving)
    from varimg.cli import apply_points, apply_shapes
    from varimg.io.images.fibres import is_pam, read_fibres

    kind = arguments.kind or apply_shapes.recognise(arguments) or apply_points.recognise(arguments)
    if kind in (*apply_shapes.KINDS, *apply_points.KINDS):
        return None
    if is_pam(arguments.input):
        return read_fibres(arguments.input, kind, "the image")[0].grid
    return _grid(arguments.input)
