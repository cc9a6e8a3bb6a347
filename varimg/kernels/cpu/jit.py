"""How every CPU loop is compiled, and how a call finds the code for its arguments.

Importing and starting Numba takes longer than a small registration. So the code that it makes is
kept by `store` and loaded by `linker`, neither of which imports it. What those two cannot serve
goes to Numba's own dispatcher, with the cache of `cache`.
"""

import os
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial, update_wrapper
from typing import Any

import numpy as np

from varimg.kernels.cpu import linker, store
from varimg.kernels.cpu.deferred import Deferred

# Sums may be reordered and fused, so that they vectorise. NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"contract", "reassoc", "nsz", "arcp"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
# Never called from Python, and holding no array of its own: no wrapper, no reference counts.
_INNER: dict[str, Any] = {"forceinline": True, "no_cpython_wrapper": True, "_nrt": False}
# How a use of Numba's private parts fails, once a new release has moved them.
_MOVED = (AttributeError, ImportError, KeyError, OSError, RuntimeError, TypeError, ValueError)
_UNLINKABLE = b""  # stored in place of the code, so that later runs go straight to Numba
_ARRAYS = {np.ndarray, np.memmap}
_NUMBERS = {bool, int, float, *(np.dtype(code).type for code in "?bBhHiIlLqQfdFD")}

_locks = [threading.RLock()]  # one thread compiles or loads at a time
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: _locks.append(threading.RLock()))


def loop(function: Callable[..., Any]) -> Callable[..., Any]:
    """A loop that Python calls: cached on disk, and free of the GIL for `threads.each`."""
    return update_wrapper(_Loop(function), function)


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """A piece of a loop, which LLVM inlines. Numba's own inlining compiles several times slower."""
    return update_wrapper(Deferred(partial(_piece, function)), function)


class _Loop(Deferred):
    """Machine code trusts its arguments, so each call looks up the variant for exactly its own."""

    def __init__(self, function: Any) -> None:
        super().__init__(partial(_dispatcher, function))
        self._function = function
        self._by_signature: dict[tuple[str | None, ...], Callable[..., Any]] = {}
        self._by_kinds: dict[tuple[Any, ...], Callable[..., Any]] = {}  # finer, but quick to make

    def __call__(self, *arguments: Any) -> Any:
        kinds = [
            (a.dtype, a.ndim, a.flags.num) if type(a) in _ARRAYS else type(a) for a in arguments
        ]
        variant = self._by_kinds.get(key := tuple(kinds))
        if variant is None:
            with _locks[-1]:
                if (signature := tuple(map(_type_of, arguments))) not in self._by_signature:
                    linked = _linked(self._function, signature, arguments)
                    self._by_signature[signature] = linked or self.real()
                variant = self._by_kinds[key] = self._by_signature[signature]
        return variant(*arguments)


def _type_of(argument: Any) -> str | None:
    """All that Numba tells apart in an array or a number. None for anything else."""
    if type(argument) in _ARRAYS:
        flags = argument.flags
        layout = "C" if flags.c_contiguous else "F" if flags.f_contiguous else "A"
        return f"{argument.dtype!r}, {argument.ndim}, {layout}, writeable={flags.writeable}"
    return repr(type(argument)) if type(argument) in _NUMBERS else None


def _linked(
    function: Any, signature: tuple[str | None, ...], arguments: tuple[Any, ...]
) -> Callable[..., Any] | None:
    """The function for these arguments, from the store or compiled for it. None if it cannot be."""
    plain = len(signature) == function.__code__.co_argcount and None not in signature
    if not (linker.SUPPORTED and plain) or function.__closure__:
        return None
    try:
        entry = store.Entry(function, (signature, linker.target()))
    except _MOVED:  # or the function has no source file
        return None
    stored, linked = entry.read(), None
    if stored is None:
        store.announce(entry.writable)
    code = _compile(function, arguments) if stored is None else stored
    with suppress(*_MOVED):
        linked = None if code == _UNLINKABLE else linker.link(code, function)
    if stored is None:
        entry.write(code if linked else _UNLINKABLE)
    return linked


def _compile(function: Callable[..., Any], arguments: tuple[Any, ...]) -> bytes:
    """The code for `linker.link`. Raises Numba's `TypingError` for arguments that do not fit."""
    import numba

    # Every Python integer is an int64 here, whatever its size.
    types = tuple(numba.typeof(0 if type(a) is int else a) for a in arguments)
    dispatcher = _njit(function, nogil=True)
    try:
        dispatcher.compile(types)
        return linker.extract(dispatcher.overloads[types])
    except _MOVED:
        return _UNLINKABLE


def _njit(function: Callable[..., Any], **options: Any) -> Any:
    import numba

    return numba.njit(**options, **_OPTIONS)(function)


def _piece(function: Callable[..., Any]) -> Any:
    """Numba would compile it anew for each constant that it is called with. LLVM folds those."""
    from numba.core.types import unliteral

    compiled = _njit(function, **_INNER)
    if template := getattr(compiled, "get_call_template", None):
        compiled.get_call_template = lambda given, named: template([*map(unliteral, given)], named)
    return compiled


def _dispatcher(function: Callable[..., Any]) -> Any:
    compiled = _njit(function, nogil=True)
    try:
        from varimg.kernels.cpu.cache import mend_cache

        mend_cache(compiled)
    except (ImportError, AttributeError, TypeError):  # this Numba's private classes are others
        with suppress(RuntimeError):  # no folder is writable
            return _njit(function, nogil=True, cache=True)
    return compiled
