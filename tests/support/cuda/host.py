"""Compile CUDA source for the host, with `shim.h`, and launch its kernels."""

import ctypes
import hashlib
import os
import re
import subprocess
import tempfile
from functools import cache
from pathlib import Path

SHIM = Path(__file__).with_name("shim.h")
QUICK = ("-O2", "-U_FORTIFY_SOURCE")
SANITIZED = ("-O1", "-g1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all")
_FAULTS = {1: "the arguments do not have the parameters' sizes", 2: "a barrier is divergent"}


@cache
def build(code, flags):
    """The shared library's path. It is kept beside Python's own cache, by its source's hash."""
    names = re.findall(r"^KERNEL\(.*?\) (\w+)\(", code, re.MULTILINE)
    text = "\n".join([SHIM.read_text(), code, *(f"EXPORT({name})" for name in names)])
    digest = hashlib.sha256(repr((text, flags)).encode()).hexdigest()[:20]
    library = SHIM.parent / "__pycache__" / f"{digest}.so"
    if not library.exists():
        library.parent.mkdir(exist_ok=True)
        command = ["g++", "-std=c++17", "-shared", "-fPIC", "-Wl,-Bsymbolic", *flags, "-xc++", "-"]
        plain = {name: value for name, value in os.environ.items() if name != "LD_PRELOAD"}
        with tempfile.TemporaryDirectory(dir=library.parent) as folder:
            built = Path(folder) / library.name
            subprocess.run([*command, "-o", built], input=text.encode(), check=True, env=plain)
            built.replace(library)
    return library


def launcher(code, name, flags):
    """A function of the numbers of blocks and threads, and each argument's bytes."""
    # PyDLL keeps the GIL, for the shim runs one kernel at a time.
    function = getattr(ctypes.PyDLL(build(code, flags)), f"launch_{name}")

    def launch(blocks, threads, arguments):
        count = len(arguments)
        pointers = (ctypes.c_char_p * count)(*arguments)
        sizes = (ctypes.c_size_t * count)(*map(len, arguments))
        if status := function(blocks, threads, pointers, sizes, ctypes.c_size_t(count)):
            raise RuntimeError(f"{name}: {_FAULTS[status]}")

    return launch
