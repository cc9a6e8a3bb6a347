"""What the command does to its own process, and a library must not do to its user's."""

import atexit
import gc
import os
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from importlib.util import LazyLoader, find_spec, module_from_spec
from typing import Any, NoReturn

_M_TRIM_THRESHOLD, _M_MMAP_MAX, _M_ARENA_MAX = -1, -4, -8  # parameters of glibc's `mallopt`


class Terminated(KeyboardInterrupt):
    """SIGTERM, which unwinds as Ctrl-C does."""


def take_over() -> None:
    """Set the process up for one command. This must come before NumPy is imported."""
    # varimg's own threads do the work. BLAS would start one more for each core as NumPy loads.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ[variable] = "1"
    gc.set_threshold(200_000)  # imports make many objects and next to no garbage
    signal.signal(signal.SIGTERM, _terminate)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    _import_on_first_use("urllib.request")  # with TLS and e-mail, a third of nibabel's import


def _terminate(number: int, frame: object) -> NoReturn:
    raise Terminated


def keep_freed_memory() -> None:
    """Have glibc reuse freed arrays. If it returns them, the next pays a fault for each page.

    This suits one registration, whose arrays come and go by the thousand. It does not suit work
    that plans by the memory that is free, since what is kept counts as used.
    """
    chosen = "GLIBC_TUNABLES" in os.environ or any(v.startswith("MALLOC_") for v in os.environ)
    if chosen or "CS_GNU_LIBC_VERSION" not in getattr(os, "confstr_names", ()):
        return
    import ctypes
    import resource

    if resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY:
        return
    with suppress(AttributeError, OSError):
        libc = ctypes.CDLL(None)
        # One heap for all sizes and threads, which never shrinks. With a mapping of their own,
        # large arrays would come on top of what the heap keeps, and raise the peak.
        libc.mallopt(_M_MMAP_MAX, 0)
        libc.mallopt(_M_ARENA_MAX, 1)
        libc.mallopt(_M_TRIM_THRESHOLD, -1)


def _import_on_first_use(name: str) -> None:
    if name in sys.modules:
        return
    spec: Any = find_spec(name)
    spec.loader = LazyLoader(spec.loader)
    module = sys.modules[name] = module_from_spec(spec)
    spec.loader.exec_module(module)
    package, _, attribute = name.rpartition(".")
    setattr(sys.modules[package], attribute, module)


def run_and_exit(command: Callable[[], int]) -> NoReturn:
    """Exit with the command's status, without the interpreter's freeing of every object.

    Threads are still joined, and the exit handlers that the command registers are still run.
    """
    statuses: list[int] = []

    @atexit.register  # the first to be registered is the last to run
    def leave() -> None:
        with suppress(AttributeError, IndexError, OSError, ValueError):  # then leave as usual
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(statuses[0])

    statuses.append(command())
    sys.exit(statuses[0])
