"""What a command says while it runs. All of it goes to standard error."""

import logging
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from varimg.errors import VarimgWarning, printable

log = logging.getLogger("varimg")


def _say(line: str) -> None:
    clear_bar = "\r\x1b[K" if sys.stderr.isatty() else ""
    print(clear_bar + printable(line), file=sys.stderr, flush=True)


def complain(kind: str, message: object) -> None:
    _say(f"varimg: {kind}: {message}")


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _say(record.getMessage())


@contextmanager
def reporting(*, quiet: bool) -> Iterator[None]:
    """Show each warning as one line, and unless `quiet`, what is logged to 'varimg'."""
    handler, level = _Notes(), log.level
    log.addHandler(handler)
    log.setLevel(logging.ERROR if quiet else logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", VarimgWarning)
            warnings.showwarning = lambda message, *where, **more: complain("warning", message)
            yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


@contextmanager
def progress_display() -> Iterator[Callable[[str, float], None]]:
    """A bar on a terminal; in a log, a line for each stage and each tenth of the work."""
    if log.isEnabledFor(logging.INFO) and sys.stderr.isatty():
        from tqdm import tqdm

        layout = "{desc:<10} {percentage:3.0f}%|{bar}| {elapsed}"
        with tqdm(total=1, desc="reading", bar_format=layout, leave=False) as bar:

            def draw(stage: str, done: float) -> None:
                bar.n = done
                bar.set_description_str(stage)

            yield draw
        return
    began, shown = time.perf_counter(), set()

    def write(stage: str, done: float) -> None:
        if (step := (stage, int(10 * done))) not in shown:
            shown.add(step)
            log.info("%3.0f%%  %5.1f s  %s", 100 * done, time.perf_counter() - began, stage)

    yield write
