"""The few native loops that sparse solvers need beside the BLAS: those that reach their data through indices.

Matrices are stored by columns. Like the BLAS, the routines take every argument by address, and sizes in 32 bits.
"""

import ctypes
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import TypeAlias

from llvmlite import ir

from ribvault.fem.jit import llvm

BLOCK = 6  # unknowns of a node
MOST_ARGUMENTS = 13  # dgemm's
PRODUCT_LANES = 8  # vectors that `symmetric_product` takes at once

_INDEX, _SIZE, _REAL, _POINTER = ir.IntType(64), ir.IntType(32), ir.DoubleType(), ir.PointerType()
_COLUMN = ir.VectorType(_REAL, BLOCK)
Index: TypeAlias = ir.Value | int


class _Function:
    """Writes the body of one function."""

    def __init__(self, module: ir.Module, name: str, result: ir.Type, arguments: list[ir.Type]) -> None:
        function = ir.Function(module, ir.FunctionType(result, arguments), name)
        self.arguments, self.code = function.args, ir.IRBuilder(function.append_basic_block())

    def index(self, *terms: Index | tuple[Index, Index]) -> ir.Value:
        """Returns the sum of the terms, where a pair stands for its product."""
        total = _INDEX(0)
        for term in terms:
            first, second = (
                _INDEX(x) if isinstance(x, int) else x for x in (term if isinstance(term, tuple) else (term, 1))
            )
            total = self.code.add(total, self.code.mul(first, second))
        return total

    def at(self, array: ir.Value, index: Index, item: ir.Type = _REAL) -> ir.Value:
        return self.code.gep(array, [self.index(index)], source_etype=item)

    def read(self, array: ir.Value, index: Index, item: ir.Type) -> ir.Value:
        return self.code.load(self.at(array, index, item), typ=item)

    def size(self, address: ir.Value) -> ir.Value:
        return self.code.sext(self.read(address, 0, _SIZE), _INDEX)

    def move(self, source: ir.Value, target: ir.Value, item: ir.Type, add: bool) -> None:
        value = self.code.load(source, typ=item, align=8)
        if add:
            value = self.code.fadd(value, self.code.load(target, typ=item, align=8))
        self.code.store(value, target, align=8)

    @contextmanager
    def loop(self, first: Index, end: Index) -> Iterator[ir.Value]:
        code, first, end = self.code, self.index(first), self.index(end)
        before, (test, body, after) = code.block, (code.append_basic_block() for _ in range(3))
        code.branch(test)
        code.position_at_end(test)
        counter = code.phi(_INDEX)
        counter.add_incoming(first, before)
        code.cbranch(code.icmp_signed("<", counter, end), body, after)
        code.position_at_end(body)
        yield counter
        counter.add_incoming(code.add(counter, _INDEX(1)), code.block)
        code.branch(test)
        code.position_at_end(after)


def _write_replay(module: ir.Module) -> None:
    """replay(table, first, end) makes the calls of those rows, and returns the row at which it stopped.

    A row holds a function, the address of a flag, and the arguments. A raised flag skips the call. If the row has no
    function, a raised flag stops the replay.
    """
    f = _Function(module, "replay", _INDEX, [_POINTER, _INDEX, _INDEX])
    table, first, end = f.arguments
    callee = ir.FunctionType(ir.VoidType(), [_POINTER] * MOST_ARGUMENTS).as_pointer()
    with f.loop(first, end) as number:
        row = f.at(table, f.index((number, 2 + MOST_ARGUMENTS)), _INDEX)
        function = f.read(row, 0, _INDEX)
        is_raised = f.code.icmp_signed("!=", f.size(f.read(row, 1, _POINTER)), _INDEX(0))
        is_alarm = f.code.icmp_signed("==", function, _INDEX(0))
        with f.code.if_then(f.code.and_(is_alarm, is_raised)):
            f.code.ret(number)
        with f.code.if_then(f.code.not_(f.code.or_(is_alarm, is_raised))):
            arguments = [f.read(row, 2 + k, _POINTER) for k in range(MOST_ARGUMENTS)]
            f.code.call(f.code.inttoptr(function, callee), arguments)
    f.code.ret(end)


def _write_copy_entries(module: ir.Module) -> None:
    """copy_entries(count, table, values, target) copies blocks out of a lower triangle that is stored by columns.

    `values` holds the address of the triangle's values. A row of `table` holds the block's first value, the length of
    that value's column, the block's place in the target, and the target's steps for a row and for a column.
    """
    f = _Function(module, "copy_entries", ir.VoidType(), [_POINTER] * 4)
    count, table, values, target = f.arguments
    values = f.read(values, 0, _POINTER)
    with f.loop(0, f.size(count)) as block:
        start, length, place, row_step, column_step = (f.read(table, f.index((block, 5), k), _INDEX) for k in range(5))
        for column in range(BLOCK):
            # Each column of a node is one shorter than the one before, and begins one row lower.
            top = f.index(start, (length, column), -column * (column + 1) // 2)
            for row in range(BLOCK):
                to = f.at(target, f.index(place, (row_step, row), (column_step, column)))
                f.move(f.at(values, f.index(top, row)), to, _REAL, add=False)
    f.code.ret_void()


def _write_extend_add(module: ir.Module) -> None:
    """extend_add(count, places, source, source_rows, target, target_rows) adds a lower triangle of blocks to another.

    Block (i, j) of the source goes to block (places[i], places[j]) of the target.
    """
    f = _Function(module, "extend_add", ir.VoidType(), [_POINTER] * 6)
    count, places, source, source_rows, target, target_rows = f.arguments
    count, source_rows, target_rows = f.size(count), f.size(source_rows), f.size(target_rows)
    with f.loop(0, count) as j, f.loop(0, BLOCK) as within:
        source_column = f.at(source, f.index((f.index((j, BLOCK), within), source_rows)))
        target_column = f.at(target, f.index((f.index((f.read(places, j, _INDEX), BLOCK), within), target_rows)))
        with f.loop(j, count) as i:
            to = f.at(target_column, f.index((f.read(places, i, _INDEX), BLOCK)))
            f.move(f.at(source_column, f.index((i, BLOCK))), to, _COLUMN, add=True)
    f.code.ret_void()


def _write_row_moves(module: ir.Module) -> None:
    """Both have the arguments (count, places, width, source, target). A node's row has 6 * width numbers.

    take_rows sets target[i] = source[places[i]], and add_rows adds source[i] to target[places[i]].
    """
    for name, add in (("take_rows", False), ("add_rows", True)):
        f = _Function(module, name, ir.VoidType(), [_POINTER] * 5)
        count, places, width, source, target = f.arguments
        count, width = f.size(count), f.size(width)
        with f.loop(0, count) as i:
            place = f.read(places, i, _INDEX)
            rows = (i, place) if add else (place, i)
            with f.loop(0, width) as k:
                origin, to = (f.index((f.index((row, width), k), BLOCK)) for row in rows)
                f.move(f.at(source, origin), f.at(target, to), _COLUMN, add)
        f.code.ret_void()


def _write_symmetric_product(module: ir.Module) -> None:
    """symmetric_product(size, starts, rows, values, x, y) adds A x to y, for A's lower triangle stored by columns."""
    f = _Function(module, "symmetric_product", ir.VoidType(), [_POINTER] * 6)
    size, starts, rows, values, x, y = f.arguments
    code, lanes = f.code, ir.VectorType(_REAL, PRODUCT_LANES)

    def load(array: ir.Value, row: ir.Value) -> ir.Value:
        return code.load(f.at(array, row, lanes), typ=lanes, align=8)

    def add_to_y(row: ir.Value, term: ir.Value) -> None:
        code.store(code.fadd(term, load(y, row)), f.at(y, row, lanes), align=8)

    def in_all_lanes(entry: ir.Value) -> ir.Value:
        value = code.insert_element(lanes(None), f.read(values, entry, _REAL), _SIZE(0))
        return code.shuffle_vector(value, value, ir.VectorType(_SIZE, PRODUCT_LANES)(None))

    with f.loop(0, f.size(size)) as column:
        diagonal, end = (f.read(starts, f.index(column, k), _INDEX) for k in (0, 1))
        own = load(x, column)
        first_term, before = code.fmul(in_all_lanes(diagonal), own), code.block
        with f.loop(f.index(diagonal, 1), end) as entry:
            # The column's own sum stays in a register. In y it would wait for every other store.
            with code.goto_block(entry.parent):
                code.position_before(entry)
                total = code.phi(lanes)
            row, value = f.size(f.at(rows, entry, _SIZE)), in_all_lanes(entry)
            add_to_y(row, code.fmul(value, own))
            total.add_incoming(first_term, before)
            total.add_incoming(code.fadd(total, code.fmul(value, load(x, row))), code.block)
        add_to_y(column, total)
    code.ret_void()


@cache
def _library() -> llvm.Library:
    module = ir.Module()
    for write in (_write_replay, _write_copy_entries, _write_extend_add, _write_row_moves, _write_symmetric_product):
        write(module)
    return llvm.Library(llvm.compile_assembly(str(module)))


def address(name: str) -> int:
    return _library().address(name)


@cache
def replay() -> Callable[[int, int, int], int]:
    return ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_int64, ctypes.c_int64)(address("replay"))
