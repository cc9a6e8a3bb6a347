"""The hot loops for the CPU, compiled by Numba. A run that finds them cached never imports it."""

from varimg.kernels.cpu.deferred import defer_import

# The modules that define intrinsics, and so must import Numba.
defer_import(f"{__name__}.simd")
defer_import(f"{__name__}.exp")
