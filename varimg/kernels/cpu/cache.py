"""Numba's disk cache, mended where it would give wrong code, crash, or waste time.

It serves the loops and the platforms that `linker` does not.
"""

import hashlib
from contextlib import suppress
from operator import attrgetter
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile, NullCache
from numba.core.runtime import rtsys

from varimg.kernels.cpu import store

# What is read or replaced here, of a cache that Numba has made.
_PRIVATE = "_cache_file _cache_path _impl.filename_base _index_key _load_overload _py_func"


def mend_cache(compiled: Any) -> None:
    """Give a Numba function this cache. If Numba has changed, raise now and not when it runs."""
    attrgetter("_cache")(compiled)
    try:
        mended = _DiskCache(compiled.py_func)
    except RuntimeError:  # neither the package's folder nor the user's cache is writable
        compiled._cache = _NoCache()
        return
    attrgetter(*_PRIVATE.split())(mended)
    compiled._cache = mended


class _NoCache(NullCache):
    def load_overload(self, sig: Any, target_context: Any) -> None:
        store.announce(False)


class _DiskCache(FunctionCache):
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Numba would first import all that it needs for compiling, SciPy included. Loading needs
        # only its allocator. A damaged entry is as good as none.
        with suppress(Exception):
            rtsys.initialize(target_context)
            if (compiled := self._load_overload(sig, target_context)) is not None:
                return compiled
        store.announce(True)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # a full disk, say, costs the next run time and nothing else
            super().save_overload(sig, data)

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        # One index for each signature and processor: in a shared one, two first runs can claim the
        # same slot for different code. The stamp covers inlined code from other files too.
        variant = hashlib.sha256(repr((sig, codegen.magic_tuple())).encode()).hexdigest()[:12]
        stamp = store.stamp(Path(self._py_func.__code__.co_filename))
        name = f"{self._impl.filename_base}.{variant}"
        self._cache_file = IndexDataCacheFile(self._cache_path, name, stamp)
        return super()._index_key(sig, codegen)
