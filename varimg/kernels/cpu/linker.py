"""Run the object code that Numba has made, in a process that has not imported Numba.

The code is Numba's own, with the wrapper that unpacks Python's arguments and releases the GIL. All
that it needs besides Python is in three small C extensions of Numba, which load by themselves.
"""

import ctypes
import itertools
import os
import platform
import re
import sys
from collections.abc import Callable
from functools import cache
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from typing import Any

import numpy as np

SUPPORTED = sys.platform == "linux" and platform.machine() == "x86_64"  # where this is tested
_NO_EFFECT_ON_CODE = ("NUMBA_CACHE_DIR", "NUMBA_NUM_THREADS")
_libraries = itertools.count()


def numba_version() -> str:
    try:
        return _part_of_numba("_version").get_versions()["version"]
    except (AttributeError, ImportError):
        return import_module("numba").__version__


@cache
def target() -> str:
    """All that the code depends on, other than its source and the types of its arguments."""
    import llvmlite.binding

    processor = llvmlite.binding.get_host_cpu_name(), llvmlite.binding.get_host_cpu_features()
    versions = sys.version, np.__version__, numba_version(), llvmlite.__version__
    settings = [
        (name, value)
        for name, value in sorted(os.environ.items())
        if name.startswith("NUMBA_") and name not in _NO_EFFECT_ON_CODE
    ]
    return repr((processor[0], processor[1].flatten(), versions, settings))


def extract(compiled: Any) -> bytes:
    """The code of a `CompileResult`: the names of its wrapper and environment, then its object."""
    if compiled.library.has_dynamic_globals or compiled.environment.consts:
        raise ValueError("The code refers to objects of this process.")
    _, _, (code, _) = compiled.library.serialize_using_object_code()
    names = compiled.fndesc.llvm_cpython_wrapper_name, compiled.fndesc.env_name
    return "{}\n{}\n".format(*names).encode() + code


def link(extracted: bytes, function: Callable[..., Any]) -> Callable[..., Any]:
    """The compiled `function`. Raises `RuntimeError` if its code needs a symbol that is missing."""
    from llvmlite.binding import JITLibraryBuilder

    *names, code = extracted.split(b"\n", 2)
    wrapper, slot = (name.decode() for name in names)
    builder = JITLibraryBuilder().add_object_img(code).add_current_process()
    named = {name.decode() for name in re.findall(rb"(?:numba|NRT)_\w+", code)}
    for name in named & _runtime().keys():
        builder.import_symbol(name, _runtime()[name])
    builder.export_symbol(wrapper).export_symbol(slot)
    library = builder.link(_engine(), f"varimg{next(_libraries)}")
    functions, module = _part_of_numba("_dynfunc"), sys.modules[function.__module__]
    environment = functions.Environment(vars(module))
    ctypes.c_void_p.from_address(library[slot]).value = id(environment)
    name, kept_alive = function.__name__, (library, _engine())
    return functions.make_function(module, name, "", library[wrapper], environment, kept_alive)


@cache
def _engine() -> Any:
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    return binding.create_lljit_compiler(suppress_errors=True)


@cache
def _runtime() -> dict[str, int]:
    """The addresses of Numba's C functions, by the names under which compiled code calls them."""
    helpers = _part_of_numba("_helperlib").c_helpers | _part_of_numba("_dynfunc").c_helpers
    memory = _part_of_numba("core.runtime._nrt_python")
    memory.memsys_use_cpython_allocator()
    symbols = {f"numba_{name}": address for name, address in helpers.items()}
    return symbols | {f"NRT_{name}": address for name, address in memory.c_helpers.items()}


@cache
def _part_of_numba(name: str) -> Any:
    """A module of Numba that needs no other, loaded without the packages that hold it."""
    full_name = f"numba.{name}"
    if "numba" in sys.modules:
        return import_module(full_name)
    package: Any = find_spec("numba")
    folder = Path(package.origin).parent.joinpath(*name.split(".")[:-1])
    spec: Any = PathFinder.find_spec(full_name, [str(folder)])
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    # An extension lists itself there, and Numba, if imported later, would not bind it to its name.
    sys.modules.pop(full_name, None)
    return module
