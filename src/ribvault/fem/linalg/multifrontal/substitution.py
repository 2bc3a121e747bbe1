"""Forward and backward substitution with a multifrontal factor, up and then down the tree of fronts."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ribvault.arrays import Array, Indices
from ribvault.fem.jit.call_lists import Address, Argument, CallList
from ribvault.fem.jit.routines import BLOCK
from ribvault.fem.jit.threads import serial_blas
from ribvault.fem.linalg.multifrontal.factor import Factor
from ribvault.fem.linalg.multifrontal.schedule import aligned_zeros


class Substitution:
    """Substitutes a fixed number of right sides. They are stored by rows, so the BLAS sees every vector transposed."""

    def __init__(self, factor: Factor, count: int) -> None:
        self._factor, self._count = factor, count
        fronts = factor.analysis.fronts
        self._outer, self._inner = (aligned_zeros(len(factor.signs) * count).reshape(-1, count) for _ in range(2))
        offsets, length = factor.analysis.schedule.workspace(BLOCK * count * fronts.sizes)
        self._vectors = Address(aligned_zeros(length), offsets)
        self._positions = np.argsort(fronts.order)
        self._forward, self._backward = CallList(), CallList()
        self._plan()

    def solve(self, right_sides: Array) -> Array:
        """Solves for right sides of shape (unknowns, at most `count`). The solutions have the same shape."""
        used, by_node = right_sides.shape[1], self._outer.reshape(-1, BLOCK, self._count)
        by_node[..., :used] = right_sides.reshape(-1, BLOCK, used)[self._factor.analysis.fronts.order]
        by_node[..., used:] = 0.0
        with serial_blas():
            self._forward.run()
            self._inner[self._factor.signs < 0] *= -1
            self._backward.run()
        return by_node[self._positions, :, :used].reshape(-1, used)

    def _plan(self) -> None:
        fronts, when, count = self._factor.analysis.fronts, self._factor.analysis.schedule.when, self._count
        every, height, width = np.arange(len(fronts.parents)), BLOCK * fronts.sizes, BLOCK * fronts.pivots
        inverse = _Matrices(self._factor.panels, width, width, height)
        below = _Matrices(self._factor.panels + width, height - width, width, height)
        # `outer` holds the right sides b and then the solutions x. `inner` holds y = L^-1 b. Both at a front's pivots:
        outer, inner = (Address(array, BLOCK * count * fronts.first_pivots) for array in (self._outer, self._inner))
        at_pivots, at_border = self._vectors, self._vectors + count * width
        border_starts = fronts.row_starts[:-1] + fronts.pivots

        # Up: y1 = L11^-1 b1, and b2 - L21 y1 goes to the parent.
        calls, up = self._forward, when(every)
        calls.add(up, "dcopy", count * width, outer, 1, at_pivots, 1)
        calls.add(up, "dlaset", "A", count * below.rows, 1, 0.0, 0.0, at_border, count * height)
        child = np.flatnonzero(fronts.parents >= 0)
        parent, places = fronts.parents[child], Address(fronts.places_in_parents, border_starts[child])
        calls.add(when(parent), "add_rows", fronts.borders[child], places, count, at_border[child], at_pivots[parent])
        calls.add(up, *inverse.product("N", count, 1.0, at_pivots, 0.0, inner))
        calls.add(up, *below.product("N", count, -1.0, inner, 1.0, at_border))
        calls.finish()

        # Down: x1 = L11^-T (y1 - L21^T x2).
        calls, down, border = self._backward, when(every, downwards=True), Address(fronts.rows, border_starts)
        calls.add(down, "take_rows", fronts.borders, border, count, Address(self._outer), at_border)
        calls.add(down, *below.product("T", count, -1.0, at_border, 1.0, inner))
        calls.add(down, *inverse.product("T", count, 1.0, inner, 0.0, outer))
        calls.finish()


@dataclass(frozen=True, eq=False)
class _Matrices:
    """One matrix M of each front, stored by columns."""

    first: Address
    rows: Indices
    columns: Indices
    stride: Indices

    def product(
        self, form: Literal["N", "T"], count: int, alpha: float, x: Address, beta: float, y: Address
    ) -> tuple[str, *tuple[Argument, ...]]:
        """Returns the BLAS call for y = alpha M x + beta y on `count` vectors. The form "T" transposes M."""
        if count == 1:
            return "dgemv", form, self.rows, self.columns, alpha, self.first, self.stride, x, 1, beta, y, 1
        other_form, sizes = ("T", (self.rows, self.columns)) if form == "N" else ("N", (self.columns, self.rows))
        return "dgemm", "N", other_form, count, *sizes, alpha, x, count, self.first, self.stride, beta, y, count
