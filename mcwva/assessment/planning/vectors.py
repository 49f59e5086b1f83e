"""Vector instructions for the planner's kernels, which follow `LANES` fires at once.

Times are 16 bits wide, half those of the exact search: twice as fast, and fine enough to rank plans.
These work in compiled code only, on C-ordered tables with `LANES` columns, and check no bounds.
"""

from typing import Any

from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 32

# Kernels allocate nothing, so they can do without reference counts, which would double their time.
kernel = njit(cache=True, nogil=True, _nrt=False, error_model="numpy")
inner = njit(nogil=True, _nrt=False, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)

_TIMES, _SUMS = ir.VectorType(ir.IntType(16), LANES), ir.VectorType(ir.IntType(32), LANES)
_BITS = ir.IntType(LANES)


def _row(context: Any, builder: Any, signature: Any, arguments: Any, vector: Any, position: int) -> Any:
    table = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(builder.bitcast(table.data, vector.as_pointer()), [arguments[position]])


def _splat(builder: Any, vector: Any, value: Any) -> Any:
    first = builder.insert_element(vector(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _SUMS(None))


@intrinsic
def relax(typing_context: Any, left: Any, origin: Any, target: Any, ticks: Any) -> Any:
    """Raise the time left at `target` to that at `origin` less `ticks`. True if any lane rose."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start, end = (_row(context, builder, signature, arguments, _TIMES, position) for position in (1, 2))
        offered = builder.sub(builder.load(start, align=2), _splat(builder, _TIMES, arguments[3]))
        held = builder.load(end, align=2)
        better = builder.icmp_signed(">", offered, held)
        builder.store(builder.select(better, offered, held), end, align=2)
        return builder.icmp_unsigned("!=", builder.bitcast(better, _BITS), _BITS(0))

    return types.boolean(left, types.int64, types.int64, types.int16), emit


@intrinsic
def leader(typing_context: Any, left: Any, cell: Any) -> Any:
    """The most time that any lane has left at a cell."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        times = builder.load(_row(context, builder, signature, arguments, _TIMES, 1), align=2)
        reduction = ir.FunctionType(_TIMES.element, [_TIMES])
        name = f"llvm.vector.reduce.smax.v{LANES}i16"
        return builder.call(cgutils.get_or_insert_function(builder.module, reduction, name), [times])

    return types.int16(left, types.int64), emit


@intrinsic
def drain(typing_context: Any, left: Any, cell: Any) -> Any:
    """Clear a cell's row, and return a bit for each lane that had reached it."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _row(context, builder, signature, arguments, _TIMES, 1)
        reached = builder.icmp_signed(">", builder.load(address, align=2), _TIMES(None))
        builder.store(_TIMES(None), address, align=2)
        return builder.bitcast(reached, _BITS)

    return types.uint32(left, types.int64), emit


@intrinsic
def add_to_lanes(typing_context: Any, sums: Any, row: Any, bits: Any, value: Any) -> Any:
    """Add `value` to the lanes of an int32 row whose bits are set."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _row(context, builder, signature, arguments, _SUMS, 1)
        chosen = builder.bitcast(arguments[2], ir.VectorType(ir.IntType(1), LANES))
        added = builder.select(chosen, _splat(builder, _SUMS, arguments[3]), _SUMS(None))
        builder.store(builder.add(builder.load(address, align=4), added), address, align=4)

    return types.void(sums, types.int64, types.uint32, types.int32), emit
