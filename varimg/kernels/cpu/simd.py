"""Short float32 vectors as a Numba type, for loops that LLVM will not vectorise by itself.

A quad has four lanes, such as a node's four channels. A row has sixteen: four quads, or one number
of sixteen particles. LLVM splits a row over as many registers as the processor needs. The vectors
support `+`, `-`, `*` and `/` with each other and with numbers.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

# An intrinsic is called without its first argument, which a type checker cannot know.
intrinsic: Callable[[Any], Any] = extending.intrinsic

_FLAGS = ("contract", "nsz")
_INT = ir.IntType(32)


class Vector(types.Type):
    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        super().__init__(name=f"varimg.float32x{lanes}")


@register_model(Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(ir.FloatType(), vector.lanes))


QUAD, ROW, WIDE = Vector(4), Vector(16), Vector(32)


def _shuffle(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_INT, len(lanes))(lanes))


def _broadcast(context: Any, builder: Any, value: Any, source: Any, vector: Vector) -> Any:
    if source == vector:
        return value
    empty = context.get_value_type(vector)(ir.Undefined)
    number = context.cast(builder, value, source, types.float32)
    one = builder.insert_element(empty, number, _INT(0))
    return _shuffle(builder, one, empty, [0] * vector.lanes)


def _define(symbol: Callable[..., Any], instruction: str) -> None:
    @type_callable(symbol)
    def typing(context: Any) -> Any:
        def result(a: Any, b: Any) -> Any:
            vector, other = (a, b) if isinstance(a, Vector) else (b, a)
            fits = isinstance(vector, Vector) and (a == b or isinstance(other, types.Number))
            return vector if fits else None

        return result

    @lower_builtin(symbol, Vector, Vector)
    @lower_builtin(symbol, Vector, types.Number)
    @lower_builtin(symbol, types.Number, Vector)
    def lowering(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        operands = _operands(context, builder, signature, args)
        return getattr(builder, instruction)(*operands, flags=_FLAGS)


def _operands(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    """The arguments, with every number made a vector like the result."""
    pairs = zip(args, signature.args, strict=True)
    return [_broadcast(context, builder, *pair, signature.return_type) for pair in pairs]


for _name in ("add", "sub", "mul", "truediv"):
    _define(getattr(operator, _name), f"f{_name[-3:]}")
    _define(getattr(operator, f"i{_name}"), f"f{_name[-3:]}")


def _address(context: Any, builder: Any, signature: Any, args: Any, vector: Vector) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    offset = context.cast(builder, args[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(data, [offset]), context.get_value_type(vector).as_pointer())


def _packed(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"


def _loader(vector: Vector) -> Any:
    @intrinsic
    def load(typing: Any, array: Any, offset: Any) -> Any:
        def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.load(_address(context, builder, signature, args, vector), align=4)

        return (vector(array, offset), code) if _packed(array) else None

    return load


# load(array, offset): the floats from `offset` on, counted from the array's start. Unchecked.
load, load_row, load_wide = _loader(QUAD), _loader(ROW), _loader(WIDE)


@intrinsic
def store(typing: Any, array: Any, offset: Any, value: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args, value), align=4)

    return (types.void(array, offset, value), code) if _packed(array) else None


@intrinsic
def add_to(typing: Any, array: Any, offset: Any, value: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = _address(context, builder, signature, args, value)
        total = builder.fadd(builder.load(address, align=4), args[2], flags=_FLAGS)
        builder.store(total, address, align=4)

    return (types.void(array, offset, value), code) if _packed(array) else None


@intrinsic
def quad(typing: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        result = context.get_value_type(QUAD)(ir.Undefined)
        for index, (value, source) in enumerate(zip(args, signature.args, strict=True)):
            number = context.cast(builder, value, source, types.float32)
            result = builder.insert_element(result, number, _INT(index))
        return result

    return QUAD(a, b, c, d), code


@intrinsic
def lane(typing: Any, value: Any, index: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_element(*args)

    return types.float32(value, index), code


@intrinsic
def rotate(typing: Any, value: Any) -> Any:
    """(x, y, z, w) ↦ (y, z, x, w)."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _shuffle(builder, args[0], args[0], [1, 2, 0, 3])

    return QUAD(QUAD), code


@intrinsic
def sums(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """The sums of the first three lanes of a, of b and of c, and a zero."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        zero = context.get_value_type(QUAD)(None)
        low_ab = _shuffle(builder, args[0], args[1], [0, 4, 1, 5])
        high_ab = _shuffle(builder, args[0], args[1], [2, 6, 3, 7])
        low_c = _shuffle(builder, args[2], zero, [0, 4, 1, 5])
        high_c = _shuffle(builder, args[2], zero, [2, 6, 3, 7])
        x = _shuffle(builder, low_ab, low_c, [0, 1, 4, 5])
        y = _shuffle(builder, low_ab, low_c, [2, 3, 6, 7])
        z = _shuffle(builder, high_ab, high_c, [0, 1, 4, 5])
        return builder.fadd(builder.fadd(x, y), z)

    return QUAD(QUAD, QUAD, QUAD), code


def _chooser(comparison: str) -> Any:
    @intrinsic
    def choose(typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
        def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            operands = _operands(context, builder, signature, args)
            return builder.select(builder.fcmp_ordered(comparison, *operands[:2]), *operands[2:])

        return (a if isinstance(a, Vector) else b)(a, b, then, otherwise), code

    return choose


# if_less(a, b, then, otherwise), lane by lane; a or b is a vector. A NaN gives `otherwise`.
if_less, if_equal = _chooser("<"), _chooser("==")


@intrinsic
def truncate(typing: Any, value: Any) -> Any:
    """Round towards zero."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        whole = builder.fptosi(args[0], ir.VectorType(_INT, value.lanes))
        return builder.sitofp(whole, args[0].type)

    return value(value), code


def _declared(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    return cgutils.get_or_insert_function(builder.module, ir.FunctionType(result, arguments), name)


@intrinsic
def sqrt(typing: Any, value: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        name = f"llvm.sqrt.v{value.lanes}f32"
        return builder.call(_declared(builder, name, args[0].type, args[0].type), args)

    return value(value), code


@intrinsic
def total(typing: Any, value: Any) -> Any:
    """The sum of the lanes."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        rest, half = args[0], value.lanes
        while half := half // 2:
            halves = (_shuffle(builder, rest, rest, [*range(k, k + half)]) for k in (0, half))
            rest = builder.fadd(*halves)
        return builder.extract_element(rest, _INT(0))

    return types.float32(value), code


@intrinsic
def join(typing: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """The row of four quads."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        low, high = (_shuffle(builder, args[k], args[k + 1], [*range(8)]) for k in (0, 2))
        return _shuffle(builder, low, high, [*range(16)])

    return ROW(QUAD, QUAD, QUAD, QUAD), code


@intrinsic
def split(typing: Any, row: Any) -> Any:
    """The four quads of a row."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        quads = [_shuffle(builder, args[0], args[0], [*range(k, k + 4)]) for k in (0, 4, 8, 12)]
        return context.make_tuple(builder, signature.return_type, quads)

    return types.UniTuple(QUAD, 4)(ROW), code


@intrinsic
def fourfold(typing: Any, value: Any) -> Any:
    """The row that repeats a quad."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _shuffle(builder, args[0], args[0], [0, 1, 2, 3] * 4)

    return ROW(QUAD), code


def _marker(slot: int) -> Any:
    @intrinsic
    def marked(typing: Any, number: Any, other: Any) -> Any:
        def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            lanes = [k + 16 * (k // 4 == slot) for k in range(16)]
            first, second = _operands(context, builder, signature, args)
            return _shuffle(builder, first, second, lanes)

        return ROW(number, other), code

    return marked


# but_first(number, other): a row full of `number`, but for `other` in its first quad; and so on.
but_first, but_second, but_third = map(_marker, range(3))


@intrinsic
def transposed(typing: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Four rows, in which the four quads at each place are transposed as a matrix."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def mixed(first: Any, second: Any, pattern: tuple[int, ...]) -> Any:
            lanes = [k + offset for k in (0, 4, 8, 12) for offset in pattern]
            return _shuffle(builder, first, second, lanes)

        rows: list[Any] = []
        for pattern in ((0, 16, 1, 17), (2, 18, 3, 19)):
            pair = mixed(args[0], args[1], pattern), mixed(args[2], args[3], pattern)
            rows += mixed(*pair, (0, 1, 16, 17)), mixed(*pair, (2, 3, 18, 19))
        return context.make_tuple(builder, signature.return_type, rows)

    return types.UniTuple(ROW, 4)(ROW, ROW, ROW, ROW), code


@intrinsic
def prefetch(typing: Any, array: Any, offset: Any) -> Any:
    """Ask for the memory at `offset` to be brought near. It may lie beyond the array."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = builder.bitcast(
            _address(context, builder, signature, args, QUAD), cgutils.voidptr_t
        )
        hint = _declared(builder, "llvm.prefetch.p0", ir.VoidType(), address.type, *[_INT] * 3)
        builder.call(hint, [address, _INT(0), _INT(3), _INT(1)])  # data, to read, in every cache

    return (types.void(array, offset), code) if _packed(array) else None
