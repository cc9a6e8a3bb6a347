"""The threads and the device that a call works with."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from varimg.errors import InputError, noting_warnings
from varimg.kernels.selection import choose
from varimg.threads import limit


@contextmanager
def using(threads: int | None, device: str | None = None) -> Iterator[None]:
    """Work with the threads and the device that a user gave (None: as outside the block)."""
    if threads is not None and not (isinstance(threads, int | np.integer) and threads >= 1):
        raise InputError(f"threads must be a whole number of at least 1, not {threads!r}.")
    with noting_warnings(), limit(threads), choose(device):
        yield
