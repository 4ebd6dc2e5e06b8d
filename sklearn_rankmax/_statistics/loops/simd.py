"""Fixed-width vectors for numba, which LLVM lowers to what the CPU has.

A vector supports ``+ - * / & | ^ << >>`` with another of its type or with a scalar. Integer lanes
wrap around. `load` and `store` address a C-contiguous array by flat offset and do not
check bounds. The intrinsics can be called from compiled code only.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import (
    intrinsic,
    lower_builtin,
    models,
    register_model,
    type_callable,
)
from numpy.typing import DTypeLike

from sklearn_rankmax._utils.jit import cpu_features

INT32_LANES = 16 if "avx512f" in cpu_features() else 8  # Those of one register.
# The counting loops hold whole numbers, on which fusing and reordering change nothing. Elsewhere
# they change the last digits at most.
_FLOAT_FLAGS = ("contract", "nnan", "nsz", "reassoc")
_CACHE_LINE = 64


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
    """Return zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    buffer = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -buffer.ctypes.data % _CACHE_LINE
    return buffer[start : start + size].view(dtype).reshape(shape)


class Vector(types.Type):
    """The numba type of `width` lanes of `dtype`."""

    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(name=f"Vector({dtype}, {width})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        lane = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(lane, vector.width))


def _broadcast(context: Any, builder: Any, value: Any, kind: Any, vector: Vector) -> Any:
    if isinstance(kind, Vector):
        return value
    lane = context.cast(builder, value, kind, vector.dtype)
    blank = context.get_value_type(vector)(ir.Undefined)
    first = builder.insert_element(blank, lane, ir.IntType(32)(0))
    lane_zero = ir.VectorType(ir.IntType(32), vector.width)(None)
    return builder.shuffle_vector(first, blank, lane_zero)


def _join(builder: Any, parts: list[Any]) -> Any:
    """Put a power of two of vectors end to end."""
    if len(parts) == 1:
        return parts[0]
    first, second = (
        _join(builder, half) for half in (parts[: len(parts) // 2], parts[len(parts) // 2 :])
    )
    width = 2 * first.type.count
    return builder.shuffle_vector(
        first, second, ir.VectorType(ir.IntType(32), width)(list(range(width)))
    )


def _address(context: Any, builder: Any, kind: Any, array: Any, offset: Any) -> Any:
    """Return an opaque pointer to an element of an array."""
    data = context.make_array(kind)(context, builder, array).data
    # numba's pointer may still be typed, and llvmlite skips a cast to an opaque one as needless.
    # A `select` takes the type of its first value, and LLVM then folds it away.
    data = builder.select(ir.IntType(1)(0), ir.PointerType()(None), data)
    return builder.gep(data, [offset], source_etype=context.get_data_type(kind.dtype))


def _define_operator(symbols: list[Callable], on_integers: str, on_floats: str) -> None:
    def result_type(left: Any, right: Any) -> Vector | None:
        vectors = {kind for kind in (left, right) if isinstance(kind, Vector)}
        return vectors.pop() if len(vectors) == 1 else None

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = signature.return_type
        left, right = (
            _broadcast(context, builder, value, kind, vector)
            for value, kind in zip(args, signature.args, strict=True)
        )
        if isinstance(vector.dtype, types.Float):
            return getattr(builder, on_floats)(left, right, flags=_FLOAT_FLAGS)
        return getattr(builder, on_integers)(left, right)

    for symbol in symbols:
        type_callable(symbol)(lambda context: result_type)
        for operands in (Vector, Vector), (Vector, types.Number), (types.Number, Vector):
            lower_builtin(symbol, *operands)(lower)


_define_operator([operator.add, operator.iadd], "add", "fadd")
_define_operator([operator.sub, operator.isub], "sub", "fsub")
_define_operator([operator.mul], "mul", "fmul")
_define_operator([operator.truediv], "sdiv", "fdiv")
_define_operator([operator.lshift], "shl", "shl")
_define_operator([operator.rshift], "ashr", "ashr")
_define_operator([operator.and_], "and_", "and_")
_define_operator([operator.or_], "or_", "or_")
_define_operator([operator.xor], "xor", "xor")


@intrinsic(prefer_literal=True)
def zeros(typing: Any, dtype: Any, width: Any) -> Any:
    """Return `width` zeros."""
    vector = Vector(dtype.instance_type, width.literal_value)

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.get_value_type(vector)(None)

    return vector(dtype, width), lower


@intrinsic(prefer_literal=True)
def load(typing: Any, array: Any, offset: Any, width: Any) -> Any:
    """Return ``array.flat[offset : offset + width]``."""
    vector = Vector(array.dtype, width.literal_value)

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, array, *args[:2])
        return builder.load(address, align=1, typ=context.get_value_type(vector))

    return vector(array, types.intp, width), lower


@intrinsic
def store(typing: Any, array: Any, offset: Any, vector: Any) -> Any:
    """Write the lanes to ``array.flat[offset:]``."""
    if vector.dtype != array.dtype:
        return None

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, array, *args[:2]), align=1)

    return types.void(array, types.intp, vector), lower


@intrinsic
def store_transposed(typing: Any, array: Any, slices: Any) -> Any:
    """Turn bit slices, the lowest first, into numbers, and write those to the start of an array.

    With lanes of w bits, bit b of lane l of each slice is a digit of number ``b * width + l``.
    Each lane is a w x w matrix of bits. It is transposed by swapping ever smaller blocks (Warren,
    Hacker's Delight, section 7-3).
    """
    vector = slices.dtype
    n_bits = vector.dtype.bitwidth

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = context.get_value_type(vector)
        rows = [builder.extract_value(args[1], at) for at in range(len(slices))]
        rows += [kind(None)] * (n_bits - len(rows))
        size = n_bits
        while size := size // 2:
            mask = kind([sum(1 << bit for bit in range(n_bits) if not bit & size)] * vector.width)
            shift = kind([size] * vector.width)
            for low in (at for at in range(n_bits) if not at & size):
                moved = builder.xor(builder.lshr(rows[low], shift), rows[low + size])
                moved = builder.and_(moved, mask)
                rows[low + size] = builder.xor(rows[low + size], moved)
                rows[low] = builder.xor(rows[low], builder.shl(moved, shift))
        for at, row in enumerate(rows):
            offset = context.get_constant(types.intp, at * vector.width)
            builder.store(row, _address(context, builder, array, args[0], offset), align=1)

    return types.void(array, slices), lower


@intrinsic
def convert(typing: Any, vector: Any, dtype: Any) -> Any:
    """Convert lanes of whole numbers to another type that holds them."""
    result = Vector(dtype.instance_type, vector.width)

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if isinstance(vector.dtype, types.Float):
            change = builder.fptosi
        elif isinstance(result.dtype, types.Float):
            change = builder.sitofp if vector.dtype.signed else builder.uitofp
        elif result.dtype.bitwidth < vector.dtype.bitwidth:
            change = builder.trunc
        else:
            change = builder.sext if vector.dtype.signed else builder.zext
        return change(args[0], context.get_value_type(result))

    return result(vector, dtype), lower


def product(left: Any, right: Any) -> Any:
    """Multiply a vector by a vector or a scalar. The product of int32 lanes is int64.

    Such a product holds the even lanes first, and then the odd ones, since x86 multiplies every
    other lane in one instruction. Add products up first, and then call `in_lane_order` once.

    Python can call it too, so that a formula also serves NumPy's arrays of 64 bits.
    """
    return left * right


@type_callable(product)
def _type_product(context: Any) -> Callable[..., Any]:
    def result_type(left: Any, right: Any) -> Vector:
        vector = left if isinstance(left, Vector) else right
        return Vector(types.int64, vector.width) if vector.dtype == types.int32 else vector

    return result_type


@lower_builtin(product, types.Any, types.Any)
def _lower_product(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    vector = next(kind for kind in signature.args if isinstance(kind, Vector))
    factors = [
        _broadcast(context, builder, value, kind, vector)
        for value, kind in zip(args, signature.args, strict=True)
    ]
    if isinstance(vector.dtype, types.Float):
        return builder.fmul(*factors, flags=_FLOAT_FLAGS)
    if vector.dtype != types.int32:
        return builder.mul(*factors)
    kind = ir.VectorType(ir.IntType(64), vector.width // 2)
    half = kind([32] * kind.count)
    # Each 64-bit lane holds an even lane in its low half, and an odd one in its high half.
    pairs = [builder.bitcast(f, kind) for f in factors]
    even = builder.mul(*(builder.ashr(builder.shl(p, half), half) for p in pairs))
    odd = builder.mul(*(builder.ashr(p, half) for p in pairs))
    return _join(builder, [even, odd])


@intrinsic
def in_lane_order(typing: Any, products: Any) -> Any:
    """Undo the order in which `product` leaves the products of int32 lanes."""
    order = [lane // 2 + lane % 2 * (products.width // 2) for lane in range(products.width)]

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        indices = ir.VectorType(ir.IntType(32), products.width)(order)
        return builder.shuffle_vector(args[0], args[0], indices)

    return products(products), lower


@intrinsic
def add_if_less(typing: Any, total: Any, amount: Any, left: Any, right: Any) -> Any:
    """Add `amount` to `total` in the lanes where signed `left` < `right`."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        floats = isinstance(total.dtype, types.Float)
        add = builder.fadd if floats else builder.add
        compare = builder.fcmp_ordered if floats else builder.icmp_signed
        added = add(args[0], _broadcast(context, builder, args[1], amount, total))
        return builder.select(compare("<", args[2], args[3]), added, args[0])

    return total(total, amount, left, right), lower


@intrinsic
def popcount(typing: Any, vector: Any) -> Any:
    """Count the set bits of each lane."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        name = f"llvm.ctpop.v{vector.width}i{vector.dtype.bitwidth}"
        kind = ir.FunctionType(args[0].type, [args[0].type])
        function = builder.module.globals.get(name) or ir.Function(builder.module, kind, name)
        return builder.call(function, args)

    return vector(vector), lower


@intrinsic
def add_lanes(typing: Any, vector: Any) -> Any:
    """Return the sum of the lanes, whose number is a power of two."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        add = builder.fadd if isinstance(vector.dtype, types.Float) else builder.add
        total, width = args[0], vector.width
        while width := width // 2:
            halves = [list(range(width)), list(range(width, 2 * width))]
            indices = ir.VectorType(ir.IntType(32), width)
            total = add(*(builder.shuffle_vector(total, total, indices(h)) for h in halves))
        return builder.extract_element(total, ir.IntType(32)(0))

    return vector.dtype(vector), lower
