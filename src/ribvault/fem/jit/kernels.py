"""Element formulas, written once for one element, then compiled for a whole block and differentiated.

A formula is a function `formula(cell, *inputs)` of CasADi symbols. It may use arithmetic, powers, trigonometry,
`exp` and `log`, `fabs`, `fmin` and `fmax`, comparisons, and `casadi.if_else`. Both arms of a branch are evaluated, so
give the unused arm a harmless argument, or its NaN can reach the derivatives.
"""

import math
import pickle
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Protocol

import casadi
import numpy as np
from casadi import SX
from numpy.typing import ArrayLike

from ribvault.arrays import Array
from ribvault.fem.cells import QUADRILATERAL, TRIANGLE
from ribvault.fem.connectivity import Connectivity
from ribvault.fem.jit import code_cache, llvm
from ribvault.fem.jit.threads import thread_count, thread_pool

Shape = tuple[int, ...]
Formula = Callable[..., SX]
CellRange = tuple[Hashable, int, int]  # a cell, its first row, and the row after its last

_SMALLEST_SHARE = 1024  # elements; fewer are not worth waking a thread for


class ElementRanges(Protocol):
    """What a kernel runs over. The formula is compiled once for each cell, and receives it as its first argument."""

    @property
    def cell_ranges(self) -> Sequence[CellRange]:
        """Consecutive ranges that cover all rows, from 0."""


@dataclass(frozen=True)
class Rows:
    """Elements of one kind, such as two-node beams. A formula that needs no cell ignores its first argument."""

    count: int
    cell: Hashable = None

    @property
    def cell_ranges(self) -> Sequence[CellRange]:
        return [(self.cell, 0, self.count)]


class Kernel:
    """A formula of one element, called with arrays that have a row per element (or one row for all)."""

    def __init__(self, formula: Formula, inputs: Sequence[Shape], output: Shape) -> None:
        self.formula, self.inputs, self.output = formula, list(inputs), output
        self._loops: dict[tuple[Hashable, bool], llvm.Loop] = {}

    def __call__(self, elements: ElementRanges | Connectivity, *arguments: ArrayLike) -> Array:
        return self._run(elements, arguments, self.inputs, [self.output], reverse=False)[0]

    def pullback(
        self, elements: ElementRanges | Connectivity, *arguments: ArrayLike, weights: ArrayLike
    ) -> list[Array]:
        """Returns the gradient of `sum(weights * self(elements, *arguments))` for each argument, by reverse mode."""
        return self._run(elements, (*arguments, weights), [*self.inputs, self.output], self.inputs, reverse=True)

    def graph(self, cell: Hashable, reverse: bool = False) -> casadi.Function:
        """Returns the formula, or its pullback, as a function of one element's flattened rows."""
        symbols = [SX.sym("input", math.prod(shape)) for shape in self.inputs]
        # CasADi stores columns and NumPy rows, hence the transposes.
        shaped = [x.reshape(shape[::-1]).T if len(shape) == 2 else x for x, shape in zip(symbols, self.inputs)]
        results = [casadi.vec(self.formula(cell, *shaped).T)]
        if results[0].numel() != math.prod(self.output):
            raise ValueError(f"a kernel declared the shape {self.output}, and gave {results[0].numel()} numbers")
        if reverse:
            weights = SX.sym("weights", math.prod(self.output))
            gradient = casadi.gradient(casadi.dot(weights, casadi.cse(results[0])), casadi.vertcat(*symbols))
            results = casadi.vertsplit(gradient, np.cumsum([0] + [x.numel() for x in symbols]).tolist())
            symbols.append(weights)
        return casadi.Function("kernel", symbols, [casadi.densify(result) for result in results], {"cse": True})

    def _run(
        self,
        elements: ElementRanges | Connectivity,
        arguments: Sequence[ArrayLike],
        inputs: list[Shape],
        outputs: list[Shape],
        reverse: bool,
    ) -> list[Array]:
        ranges = _cell_ranges(elements)
        count = max((end for _, _, end in ranges), default=0)
        rows = [_as_rows(argument, shape, count) for argument, shape in zip(arguments, inputs, strict=True)]
        results = [np.empty((count, *shape)) for shape in outputs]
        addresses = np.array([array.ctypes.data for array in rows + results], dtype=np.uintp)
        strides = np.array([array[0].size if len(array) > 1 else 0 for array in rows + results], dtype=np.int64)
        shares = []
        for cell, begin, end in ranges:
            step = max(_SMALLEST_SHARE, math.ceil((end - begin) / thread_count()))
            shares += [(self._loop(cell, reverse), first, min(first + step, end)) for first in range(begin, end, step)]

        def run_share(share: tuple[llvm.Loop, int, int]) -> None:
            loop, first, end = share
            loop(addresses.ctypes.data, strides.ctypes.data, first, end)

        spread = thread_pool().map if count > _SMALLEST_SHARE else map
        list(spread(run_share, shares))
        return results

    def _loop(self, cell: Hashable, reverse: bool) -> llvm.Loop:
        if (cell, reverse) not in self._loops:
            code = code_cache.machine_code(lambda: self.graph(cell, reverse), self._fingerprint(cell, reverse))
            self._loops[cell, reverse] = llvm.load(code)
        return self._loops[cell, reverse]

    def _fingerprint(self, cell: Hashable, reverse: bool) -> bytes | None:
        """Identifies all that `graph` depends on, or returns None if the source alone does not determine it."""
        source = code_cache.formula_fingerprint(self.formula)
        versions = casadi.__version__, np.__version__
        return source and source + pickle.dumps((cell, reverse, self.inputs, self.output, versions))


def _cell_ranges(elements: ElementRanges | Connectivity) -> Sequence[CellRange]:
    if isinstance(elements, Connectivity):
        split = elements.quadrilaterals
        return [(QUADRILATERAL, 0, split), (TRIANGLE, split, len(elements.elements))]
    return elements.cell_ranges


def _as_rows(argument: ArrayLike, shape: Shape, count: int) -> Array:
    array = np.asarray(argument, dtype=float)
    if array.shape not in (shape, (count, *shape)):
        raise ValueError(f"a kernel expected {shape} for each of {count} elements, and got {array.shape}")
    return np.ascontiguousarray(array.reshape(-1, *shape))


def kernel(*inputs: Shape, output: Shape) -> Callable[[Formula], Kernel]:
    """Decorates `formula(cell, *inputs)`, whose arguments and result have these shapes, of at most two axes."""
    return lambda formula: Kernel(formula, inputs, output)
