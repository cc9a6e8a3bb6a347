"""Compile for a GPU that is not there, with the real CuPy's NVRTC."""

import io
import re

from varimg.kernels.cuda import source

ARCHITECTURES = (75, 80, 90)
_ADDED_BY_CUPY = ("-ftz=true", "--device-as-default-execution-space")
_ENTRY = re.compile(
    r"entry function '(\w+)'.*?(\d+) bytes stack frame, (\d+) bytes spill stores, "
    r"(\d+) bytes spill loads.*?Used (\d+) registers",
    re.DOTALL,
)


def resources(file, real, architecture):
    """Each kernel's registers, and its bytes of stack and of spills, as ptxas reports them."""
    from cupy.cuda.compiler import _NVRTCProgram  # the public call asks for a current device

    options = (*source.OPTIONS, *_ADDED_BY_CUPY, f"-arch=sm_{architecture}", "--ptxas-options=-v")
    log = io.StringIO()
    binary, _ = _NVRTCProgram(source.code(file, real), method="cubin").compile(options, log)
    assert binary.startswith(b"\x7fELF") and "warning" not in log.getvalue(), log.getvalue()
    return {
        name: (int(registers), int(stack) + int(stores) + int(loads))
        for name, stack, stores, loads, registers in _ENTRY.findall(log.getvalue())
    }
