"""The CUDA source as it is compiled, and the kernels' signatures as `common.cuh` defines them."""

import re
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np

BLOCK = 128  # threads
SIZES = {"BLOCK": BLOCK, "SLICES": 8}
OPTIONS = ("--std=c++17",)

_FILES = (
    "lattice",
    "separable",
    "costs",
    "fibres",
    "pairs",
    "resample",
    "blocks",
    "signal",
    "cubic",
    "edges",
)
_KERNEL = re.compile(r"^KERNEL\(([\w *]+)\) (\w+)\(([^)]*)\)", re.MULTILINE)
_PARAMETER = re.compile(r"(\w+)(?:<(\w+)>)? (\w+)(?: /\* ([\w ]+) \*/)?")


@dataclass(frozen=True)
class Parameter:
    """`kind<of> name /* shape */`"""

    kind: str
    of: str
    name: str
    shape: tuple[str, ...]


@dataclass(frozen=True)
class Kernel:
    """It is in `file`, and has as many threads as the product of the lengths named in `items`."""

    name: str
    file: str
    items: tuple[str, ...]
    parameters: tuple[Parameter, ...]

    @property
    def reals(self) -> tuple[str, ...]:
        """The types that it is compiled for."""
        return ("float", "double") if self.parameters[0].of == "Real" else ("float",)


def _read(name: str) -> str:
    return files("varimg.kernels.cuda").joinpath(name).read_text(encoding="utf-8")


@cache
def kernels() -> dict[str, Kernel]:
    found = {}
    for file in _FILES:
        for items, name, signature in _KERNEL.findall(_read(f"{file}.cu")):
            parameters = tuple(
                Parameter(kind, of, called, tuple(shape.split()))
                for kind, of, called, shape in _PARAMETER.findall(signature)
            )
            found[name] = Kernel(name, file, tuple(items.split(" * ")), parameters)
    return found


def variants() -> list[tuple[str, str]]:
    """Every (file, real) that can be launched."""
    return sorted({(kernel.file, real) for kernel in kernels().values() for real in kernel.reals})


def code(file: str, real: str) -> str:
    """One file with the headers and the CPU loops' constants. It needs no toolkit header."""
    from varimg.kernels.cpu import costs, edges, fibres, signal

    twins = {"costs": costs, "edges": edges, "fibres": fibres, "signal": signal}
    twin = vars(twins[file]) if file in twins else {}
    lines = [f"using Real = {real};", *(f"#define {k} {v}" for k, v in SIZES.items())]
    lines += [f"#define {k} {float(v)!r}f" for k, v in twin.items() if isinstance(v, np.float32)]
    for name in ("common.cuh", "spline.cuh", f"{file}.cu"):
        # CuPy saves the source in the locale's encoding, which may not have the comments' symbols.
        lines += [f'#line 1 "{name}"', _read(name).encode("ascii", "replace").decode()]
    return "\n".join(lines)
