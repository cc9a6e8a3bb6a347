"""What varimg raises and warns with, and how a name is quoted there."""

import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

_said: ContextVar[list[str] | None] = ContextVar("warnings", default=None)
_held: ContextVar[list[str] | None] = ContextVar("held warnings", default=None)


class InputError(ValueError):
    """An input cannot be used. The message is one line: the file, the cause, the way out.

    >>> import varimg
    >>> try:
    ...     varimg.load_transform("nowhere.mat")
    ... except varimg.InputError as error:
    ...     print(error)
    nowhere.mat does not exist...
    """


class VarimgWarning(UserWarning):
    """The work went on, but the input or the result deserves a look.

    To stop at the first one:

    >>> import warnings, numpy as np, varimg
    >>> volume = np.random.default_rng(0).random((8, 8, 8))
    >>> with warnings.catch_warnings(action="error", category=varimg.VarimgWarning):
    ...     varimg.correct((volume, np.eye(4)))
    Traceback (most recent call last):
    varimg.errors.VarimgWarning: the scan is one volume, so without --reverse or --anatomy ...
    """


def warn(message: str) -> None:
    """Issue a `VarimgWarning` at the line that called varimg, and note it for `warnings_so_far`."""
    if (held := _held.get()) is not None:
        held.append(message)
        return
    if (said := _said.get()) is not None and message not in said:
        said.append(message)
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("varimg."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, VarimgWarning, stacklevel=level)


@contextmanager
def noting_warnings(said: list[str] | None = None) -> Iterator[None]:
    """Add this thread's warnings to `said`; without it, to the enclosing list or a new one."""
    token = _said.set(next(found for found in (said, _said.get(), []) if found is not None))
    try:
        yield
    finally:
        _said.reset(token)


@contextmanager
def holding_warnings(held: list[str]) -> Iterator[None]:
    """Put this thread's warnings into `held` instead, for another thread to issue in its order."""
    token = _held.set(held)
    try:
        yield
    finally:
        _held.reset(token)


def warnings_so_far() -> list[str]:
    return list(_said.get() or ())


def printable(value: object) -> str:
    """On one line and fit for UTF-8: a file's name may hold line ends, control codes, any byte."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(value))


def listed(names: Sequence[str], most: int = 10) -> str:
    """The first few, and how many more there are."""
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if names[most:] else "")
