"""Compiled loops on disk: one file for each loop, types of arguments and processor."""

import hashlib
import logging
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

_CHECKSUM = hashlib.sha256().digest_size


class Entry:
    """The place of one `variant` of a function, whose `repr` tells it from the others.

    A file starts with a checksum over its code and the sources. So one that is damaged or out of
    date is as good as none, and is replaced.
    """

    def __init__(self, function: Any, variant: object) -> None:
        source = Path(function.__code__.co_filename).absolute()
        identity = repr((str(source), function.__qualname__, variant)).encode()
        self._name = f"{source.stem}.{function.__name__}.{_digest(identity).hex()[:16]}.loop"
        self._stamp = identity + f"{function.__code__.co_firstlineno} {stamp(source)}".encode()
        self._folders = list(_folders(source.parent))
        self.writable = True

    def read(self) -> bytes | None:
        """The code, from the first folder that can be written or from a read-only one before it."""
        while self._folders:
            with suppress(OSError):
                content = (self._folders[0] / self._name).read_bytes()
                if content[:_CHECKSUM] == _digest(self._stamp + content[_CHECKSUM:]):
                    return content[_CHECKSUM:]
            if _is_writable(self._folders[0]):
                return None
            del self._folders[0]
        self.writable = False
        return None

    def write(self, code: bytes) -> None:
        """Keep the code that `read` did not find. A full disk costs the next run time, no more."""
        if not self.writable:
            return
        path = self._folders[0] / self._name
        draft = path.with_suffix(f".{os.urandom(8).hex()}.tmp")
        try:
            with suppress(OSError):
                draft.write_bytes(_digest(self._stamp + code) + code)
                draft.replace(path)
        finally:
            with suppress(OSError):
                draft.unlink()


def _digest(content: bytes) -> bytes:
    return hashlib.sha256(content).digest()


def _folders(beside: Path) -> Iterator[Path]:
    """Where Numba would keep its cache, in its order."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "varimg")
    yield beside / "__pycache__"
    with suppress(RuntimeError):  # the user has no home
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "numba", "varimg")


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


@cache
def stamp(path: Path) -> str:
    """A digest of a source file, and of the files beside it that it imports, and so on."""
    digest, files = hashlib.sha256(), [path]
    for file in files:
        source, words = _imports(file)
        digest.update(source)
        files += [beside for beside in words if beside not in files]
    return digest.hexdigest()


@cache
def _imports(file: Path) -> tuple[bytes, list[Path]]:
    """A file's source, and the files beside it that are named in its imports."""
    source = file.read_bytes()
    lines = re.findall(rb"^from [\w.]+ import (?:\([^)]*|.*)", source, re.MULTILINE)
    words = dict.fromkeys(re.findall(r"\w+", b" ".join(lines).decode()))
    beside = _modules(file.parent)
    return source, [beside[word] for word in words if word in beside]


@cache
def _modules(folder: Path) -> dict[str, Path]:
    return {path.stem: path for path in folder.glob("*.py")}


@cache
def announce(kept: bool) -> None:
    """Say, once, why this run is slow, and whether the code will be `kept` for the next."""
    logging.getLogger("varimg").warning(
        "Compiling for this processor. Later runs reuse the code and start sooner."
        if kept
        else "Compiling for this processor. No cache folder is writable, so every run will; set "
        "NUMBA_CACHE_DIR to a writable folder to keep the code."
    )
