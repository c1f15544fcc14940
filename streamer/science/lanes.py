"""Vectors of 16 numbers for compiled code, usually one star in each lane.

These are LLVM's portable vectors: two registers with AVX2, four with ARM's NEON. Left to itself, numba
keeps such short arrays in memory and tests for overlap before every loop. The arithmetic is never
reordered, so a star gets the same bits in any lane and with any instruction set.

numba's cache does not notice edits here: touch the files that import this one.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 16
"""The numbers in a vector: 16 of 32 bits fill one cache line. No result depends on it."""

# numba adds its fast-math flags only to instructions that have none, so these harmless ones keep them off.
_IN_ORDER = ("nnan", "nsz")


class _Vector(types.Type):  # type: ignore[misc]
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(f"Lanes({element})")


def _vector_model(manager: Any, vector: _Vector) -> Any:
    element = manager.lookup(vector.element).get_value_type()
    return models.PrimitiveModel(manager, vector, ir.VectorType(element, LANES))


register_model(_Vector)(_vector_model)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> tuple[Any, Any]:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    vector = context.get_value_type(_Vector(signature.args[0].dtype))
    return builder.bitcast(builder.gep(array.data, [arguments[1]]), vector.as_pointer()), vector


def _repeated(builder: Any, kind: Any, scalar: Any) -> Any:
    empty = ir.Constant(kind, None)
    first = builder.insert_element(empty, scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(ir.IntType(32), LANES), None))


def _load(_: Any, array: Any, offset: Any) -> Any:
    """The 16 numbers that start `offset` elements into a C-ordered array. Bounds are not checked."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, vector = _address(context, builder, signature, arguments)
        return builder.load(address, typ=vector, align=4)

    return _Vector(array.dtype)(array, types.intp), emit


def _store(_: Any, array: Any, offset: Any, vector: Any) -> Any:
    """Write 16 numbers, starting `offset` elements into a C-ordered array. Bounds are not checked."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments)[0], align=4)

    return types.void(array, types.intp, _Vector(array.dtype)), emit


def _spread(_: Any, scalar: Any) -> Any:
    """The same number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _repeated(builder, context.get_value_type(signature.return_type), arguments[0])

    return _Vector(scalar)(scalar), emit


def _to_float(_: Any, vector: Any) -> Any:
    """Integers converted to single precision."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.sitofp(arguments[0], context.get_value_type(signature.return_type))

    return _Vector(types.float32)(vector), emit


def _to_double(_: Any, vector: Any) -> Any:
    """Single precision converted to double."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fpext(arguments[0], context.get_value_type(signature.return_type))

    return _Vector(types.float64)(vector), emit


def _above(_: Any, left: Any, right: Any) -> Any:
    """An integer with a bit set for each lane in which `left` is the greater."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">", *arguments, flags=_IN_ORDER), ir.IntType(LANES))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(left, right), emit


def _first(_: Any, vector: Any, count: Any) -> Any:
    """The first `count` lanes, and zero in the rest."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.VectorType(ir.IntType(32), LANES)
        limit = _repeated(builder, kind, builder.trunc(arguments[1], kind.element))
        kept = builder.icmp_signed("<", ir.Constant(kind, list(range(LANES))), limit)
        return builder.select(kept, arguments[0], ir.Constant(arguments[0].type, None))

    return vector(vector, types.int64), emit


def _choose(_: Any, signs: Any, negative: Any, otherwise: Any) -> Any:
    """`negative` in the lanes where the integer `signs` is below zero, else `otherwise`, without a branch."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        below = builder.icmp_signed("<", arguments[0], ir.Constant(arguments[0].type, None))
        return builder.select(below, *arguments[1:])

    return negative(signs, negative, otherwise), emit


def _unary(name: str) -> Any:
    """An intrinsic that applies LLVM's function of this name to each lane of single precision."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(arguments[0].type, [arguments[0].type])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f32")
        return builder.call(function, arguments, fastmath=_IN_ORDER)

    def typed(_: Any, vector: Any) -> Any:
        return (vector(vector), emit) if vector == _Vector(types.float32) else None

    return intrinsic(typed)


def _binary(on_floats: Callable[..., Any], on_integers: Callable[..., Any] | None = None) -> Any:
    """An intrinsic that combines two vectors of one type, lane by lane."""

    def typed(_: Any, left: Any, right: Any) -> Any:
        operation = on_floats if isinstance(left.element, types.Float) else on_integers
        if operation is None or left != right:
            return None
        return left(left, right), lambda context, builder, signature, pair: operation(builder, *pair)

    return intrinsic(typed)


load = intrinsic(_load)
store = intrinsic(_store)
spread = intrinsic(_spread)
to_float = intrinsic(_to_float)
to_double = intrinsic(_to_double)
first = intrinsic(_first)
choose = intrinsic(_choose)
above = intrinsic(_above)
magnitude = _unary("fabs")
root = _unary("sqrt")
# Integers wrap around, which the kernel relies on.
add = _binary(lambda b, x, y: b.fadd(x, y, flags=_IN_ORDER), lambda b, x, y: b.add(x, y))
subtract = _binary(lambda b, x, y: b.fsub(x, y, flags=_IN_ORDER), lambda b, x, y: b.sub(x, y))
multiply = _binary(lambda b, x, y: b.fmul(x, y, flags=_IN_ORDER))
divide = _binary(lambda b, x, y: b.fdiv(x, y, flags=_IN_ORDER))
maximum = _binary(lambda b, x, y: b.select(b.fcmp_ordered(">", x, y, flags=_IN_ORDER), x, y))
minimum = _binary(lambda b, x, y: b.select(b.fcmp_ordered("<", x, y, flags=_IN_ORDER), x, y))
