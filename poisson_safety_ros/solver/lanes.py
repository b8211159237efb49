"""Eight numbers at a time, for numba kernels.

Left to itself, LLVM vectorises only long plain loops, behind overlap checks and with a scalar
tail. Multigrid has short rows and real maps are mostly wall, so the kernels name their vectors.
These are LLVM's portable vectors: one AVX register on x86-64, two NEON registers on ARM.

Lanes take `+ - * /` with each other and with a scalar on the right. Only `read` and `write` check
an index. The functions here exist only inside kernels, and their first argument is numba's.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8

_INDEX = ir.IntType(32)
_PREFETCH_BYTES = 1024


class Lanes(types.Type):
    """The numba type of a vector."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, LANES))


def _indices(numbers: Sequence[int]) -> Any:
    return ir.Constant(ir.VectorType(_INDEX, len(numbers)), list(numbers))


def _repeat(builder: Any, scalar: Any) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, LANES), None)
    first = builder.insert_element(empty, scalar, _INDEX(0))
    return builder.shuffle_vector(first, empty, _indices([0] * LANES))


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any, count: int) -> Any:
    """A pointer to `count` elements of a contiguous array."""
    data = context.make_array(kind)(context, builder, array).data
    vector = ir.VectorType(context.get_data_type(kind.dtype), count)
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


def _define_arithmetic(operators: Sequence[Callable[..., Any]], instruction: str) -> None:
    def typer(context: Any) -> Any:
        def result(left: Any, right: Any) -> Any:
            fits = isinstance(left, Lanes) and (right == left or isinstance(right, types.Float))
            return left if fits else None

        return result

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (lanes, other), (left, right) = signature.args, values
        if other != lanes:
            right = _repeat(builder, context.cast(builder, right, other, lanes.dtype))
        return getattr(builder, instruction)(left, right, flags=("contract",))

    for each in operators:
        type_callable(each)(typer)
        lower_builtin(each, Lanes, Lanes)(lower)
        lower_builtin(each, Lanes, types.Float)(lower)


_define_arithmetic((operator.add, operator.iadd), "fadd")
_define_arithmetic((operator.sub, operator.isub), "fsub")
_define_arithmetic((operator.mul, operator.imul), "fmul")
_define_arithmetic((operator.truediv,), "fdiv")


@intrinsic
def repeat(_: Any, scalar: Any) -> Any:
    """The same number in every lane."""
    return Lanes(scalar)(scalar), lambda _, builder, __, values: _repeat(builder, values[0])


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """array[index : index + 8]"""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        pointer = _address(context, builder, array, values[0], values[1], LANES)
        return builder.load(pointer, align=1)

    return Lanes(array.dtype)(array, types.intp), emit


@intrinsic
def stream(_: Any, array: Any, index: Any) -> Any:
    """`load`, and ask the cache for what lies further on: for a pass's first look at an array."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        pointer = _address(context, builder, array, values[0], values[1], LANES)
        ahead = builder.gep(builder.bitcast(pointer, cgutils.voidptr_t), [_INDEX(_PREFETCH_BYTES)])
        kind = ir.FunctionType(ir.VoidType(), [ahead.type, _INDEX, _INDEX, _INDEX])
        prefetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(prefetch, [ahead, _INDEX(0), _INDEX(3), _INDEX(1)])  # read, keep, data
        return builder.load(pointer, align=1)

    return Lanes(array.dtype)(array, types.intp), emit


@intrinsic
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    """array[index : index + 8] = lanes"""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        pointer = _address(context, builder, array, values[0], values[1], LANES)
        builder.store(values[2], pointer, align=1)

    return types.void(array, types.intp, Lanes(array.dtype)), emit


@intrinsic
def join(_: Any, array: Any, even: Any, odd: Any) -> Any:
    """Interleave array[even : even + 4] with array[odd : odd + 4]."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        places = (_address(context, builder, array, values[0], i, LANES // 2) for i in values[1:])
        halves = [builder.load(pointer, align=1) for pointer in places]
        order = [lane // 2 + lane % 2 * LANES // 2 for lane in range(LANES)]
        return builder.shuffle_vector(*halves, _indices(order))

    return Lanes(array.dtype)(array, types.intp, types.intp), emit


@intrinsic
def split(_: Any, array: Any, even: Any, odd: Any, lanes: Any) -> Any:
    """The store that `join` loads."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        for parity in (0, 1):
            pointer = _address(context, builder, array, values[0], values[1 + parity], LANES // 2)
            half = builder.shuffle_vector(values[3], values[3], _indices(range(parity, LANES, 2)))
            builder.store(half, pointer, align=1)

    return types.void(array, types.intp, types.intp, Lanes(array.dtype)), emit


def _checked_copy(context: Any, builder: Any, kind: Any, values: Sequence[Any], lanes: Any) -> Any:
    """Emit a load, or a store if `lanes` is given, that leaves out lanes beyond the array."""
    array, index = context.make_array(kind)(context, builder, values[0]), values[1]
    pointer = _address(context, builder, kind, values[0], index, LANES)
    vector = ir.VectorType(context.get_data_type(kind.dtype), LANES)
    fits = builder.and_(
        builder.icmp_signed(">=", index, index.type(0)),
        builder.icmp_signed("<=", index, builder.sub(array.nitems, index.type(LANES))),
    )
    result, spare = (cgutils.alloca_once(builder, vector) for _ in range(2))
    with builder.if_else(fits, likely=True) as (whole, astride):
        with whole:
            if lanes is None:
                builder.store(builder.load(pointer, align=1), result)
            else:
                builder.store(lanes, pointer, align=1)
        with astride:
            builder.store(ir.Constant(vector, None) if lanes is None else lanes, spare)
            slots = builder.bitcast(spare, array.data.type)
            start = _clamp(builder, builder.neg(index))
            stop = _clamp(builder, builder.sub(array.nitems, index))
            with cgutils.for_range(builder, stop, start) as loop:
                cell = builder.gep(array.data, [builder.add(index, loop.index)])
                slot = builder.gep(slots, [loop.index])
                source, target = (cell, slot) if lanes is None else (slot, cell)
                builder.store(builder.load(source), target)
            builder.store(builder.load(spare), result)
    return builder.load(result)


def _clamp(builder: Any, lane: Any) -> Any:
    low, high = lane.type(0), lane.type(LANES)
    lane = builder.select(builder.icmp_signed("<", lane, low), low, lane)
    return builder.select(builder.icmp_signed(">", lane, high), high, lane)


@intrinsic
def read(_: Any, array: Any, index: Any) -> Any:
    """`load`, with zero beyond either end of the array."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return _checked_copy(context, builder, array, values, None)

    return Lanes(array.dtype)(array, types.intp), emit


@intrinsic
def write(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    """`store`, leaving out what lies beyond either end of the array."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        _checked_copy(context, builder, array, values, values[2])

    return types.void(array, types.intp, Lanes(array.dtype)), emit


@intrinsic
def before(_: Any, start: Any, stop: Any) -> Any:
    """Positive in the lanes where start + lane < stop, for use as a condition."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        room = builder.trunc(builder.sub(values[1], values[0]), _INDEX)
        return builder.sub(_repeat(builder, room), _indices(range(LANES)))

    return Lanes(types.int32)(types.intp, types.intp), emit


@intrinsic
def where(_: Any, condition: Any, lanes: Any, otherwise: Any) -> Any:
    """`lanes` where the condition is positive, and elsewhere a scalar or other lanes."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        test, chosen, other = values
        if otherwise != lanes:
            other = _repeat(builder, context.cast(builder, other, otherwise, lanes.dtype))
        floats = isinstance(condition.dtype, types.Float)
        compare = builder.fcmp_ordered if floats else builder.icmp_signed
        return builder.select(compare(">", test, ir.Constant(test.type, None)), chosen, other)

    return lanes(condition, lanes, otherwise), emit


@intrinsic
def larger(_: Any, left: Any, right: Any) -> Any:
    """The maximum, lane by lane."""
    return left(left, left), lambda _, builder, __, values: _larger(builder, *values)


def _larger(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


@intrinsic
def magnitude(_: Any, lanes: Any) -> Any:
    """The absolute value, lane by lane."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        bits = ir.IntType(lanes.dtype.bitwidth)
        unsigned = _repeat(builder, bits(2 ** (bits.width - 1) - 1))
        cleared = builder.and_(builder.bitcast(values[0], unsigned.type), unsigned)
        return builder.bitcast(cleared, values[0].type)

    return lanes(lanes), emit


def _conversion(dtype: Any) -> Any:
    def convert(_: Any, lanes: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            target = context.get_value_type(signature.return_type)
            if isinstance(lanes.dtype, types.Integer):
                return builder.sitofp(values[0], target)
            narrows = dtype.bitwidth < lanes.dtype.bitwidth
            return (builder.fptrunc if narrows else builder.fpext)(values[0], target)

        return Lanes(dtype)(lanes), emit

    return intrinsic(convert)


def _reduction(combine: Callable[[Any, Any, Any], Any]) -> Any:
    def reduce(_: Any, lanes: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
            vector = values[0]
            for shift in (4, 2, 1):
                swapped = _indices([lane ^ shift for lane in range(LANES)])
                vector = combine(builder, vector, builder.shuffle_vector(vector, vector, swapped))
            first = builder.extract_element(vector, _INDEX(0))
            return context.cast(builder, first, lanes.dtype, types.float64)

        return types.float64(lanes), emit

    return intrinsic(reduce)


single = _conversion(types.float32)
double = _conversion(types.float64)
total = _reduction(lambda builder, left, right: builder.fadd(left, right))
largest = _reduction(_larger)
