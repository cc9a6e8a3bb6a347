"""The `varimg` command.

A command is a module with `add_options(parser)` and `run(arguments)`, whose docstring is its help.
It imports nothing heavy outside `run`.
"""

import argparse
import gc
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from varimg import __version__
from varimg.cli import process
from varimg.cli.console import complain, reporting
from varimg.errors import InputError

COMMANDS = (
    "register",
    "register-dwi",
    "register-peaks",
    "register-shapes",
    "correct",
    "template",
    "fuse",
    "peaks",
    "apply",
    "jacobian",
    "export",
    "pipeline",
    "data",
    "demo",
    "doctor",
)


def build_parser(names: Sequence[str] = COMMANDS) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "varimg", description="Contrast-blind registration of images, fibres and shapes."
    )
    parser.add_argument("--version", action="version", version=f"varimg {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in names:
        module = import_module(f"varimg.cli.{name.replace('-', '_')}")
        text = module.__doc__ or ""
        # An abbreviation that works today would stop working when an option is added.
        command = commands.add_parser(
            name, help=text.partition("\n")[0], description=text, allow_abbrev=False
        )
        module.add_options(command)
        command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Exit status: 0 done, 1 the machine failed us, 2 bad input, 130 or 143 interrupted."""
    if argv is None:
        process.take_over()
    words = tuple(sys.argv[1:] if argv is None else argv)
    named = words[:1] if words and words[0] in COMMANDS else COMMANDS  # the others need not load
    arguments = build_parser(named).parse_args(words)
    arguments.words = words
    if argv is None and words[0].startswith("register"):
        process.keep_freed_memory()
    try:
        with reporting(quiet=getattr(arguments, "quiet", False)):
            return arguments.run(arguments) or 0
    except InputError as error:
        complain("error", error)
        return 2
    except MemoryError:
        complain("error", "Out of memory. Crop or downsample the input, or allow more memory.")
        return 1
    except OSError as error:
        complain("error", f"{error.filename}: {error.strerror}." if error.filename else error)
        return 1
    except KeyboardInterrupt as stop:
        complain("error", "Interrupted.")
        return 143 if isinstance(stop, process.Terminated) else 130
    finally:
        if argv is None:
            gc.freeze()  # spares the interpreter a last walk over every object


def script() -> NoReturn:
    """`main`, as the whole of a process."""
    process.run_and_exit(main)
