"""An exponential that vectorises. The C library's is a call, which keeps a whole loop scalar."""

import math
from typing import Any

from llvmlite import ir
from numba.extending import intrinsic

# By width in bits: the mantissa's bits, the exponent's bias, the degree of the series that reaches
# full precision, and the argument below which the result is 0, so that no product is subnormal.
_FORMATS = {32: (23, 127, 7, -40.0), 64: (52, 1023, 13, -200.0)}


def _exp(context: Any, argument: Any) -> Any:
    """eˣ for x up to 80, in the type of x: 2ᵏ · 2ᶠ with k whole and |f| ≤ ½."""
    mantissa, bias, degree, lowest = _FORMATS[argument.bitwidth]

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (x,) = values
        real, whole = x.type, ir.IntType(argument.bitwidth)
        power = builder.fmul(x, real(math.log2(math.e)))
        k = builder.call(builder.module.declare_intrinsic("llvm.rint", [real]), [power])
        f = builder.fsub(power, k)
        series = real(math.log(2) ** degree / math.factorial(degree))
        for n in reversed(range(degree)):
            term = real(math.log(2) ** n / math.factorial(n))
            series = builder.fadd(builder.fmul(series, f), term)
        # The sum leaves k + bias in the low bits, from where a shift makes it an exponent.
        biased = builder.bitcast(builder.fadd(k, real(2.0**mantissa + bias)), whole)
        scale = builder.bitcast(builder.shl(biased, whole(mantissa)), real)
        vanishes = builder.fcmp_ordered("<", x, real(lowest))
        return builder.select(vanishes, real(0.0), builder.fmul(series, scale))

    return argument(argument), emit


exp: Any = intrinsic(_exp)
