"""The multifrontal factorisation A = L S L^T, where S is diagonal with entries of 1 or -1.

Each front F is a dense matrix over its pivots (1) and its border (2). It is summed from entries of A and its children's
updates, and is then partly factored:

    F11 = L11 S L11^T,    L21 = F21 L11^-T S,    update = F22 - L21 S L21^T.

L11 is Cholesky's factor wherever F11 is positive definite, as nearly all are even past a limit point. For the others it
comes from Bunch and Kaufman's pivoting within the front. By Sylvester's law, A has as many negative eigenvalues as S.
A front keeps one panel: the inverse of L11, above L21. A solution then takes matrix products only.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from ribvault.arrays import Array, Indices
from ribvault.fem.jit.call_lists import Address, CallList
from ribvault.fem.jit.routines import BLOCK
from ribvault.fem.jit.threads import serial_blas
from ribvault.fem.linalg.multifrontal.fronts import Fronts, analyse, node_graph
from ribvault.fem.linalg.multifrontal.schedule import Schedule, aligned, aligned_zeros

_TILE = 480  # rows of a border that make one task; the BLAS is near its peak from here on


@dataclass(frozen=True, eq=False)
class Analysis:
    """The symbolic analysis of a sparsity pattern, which several factorisations may share."""

    fronts: Fronts
    schedule: Schedule
    entries: Indices  # (blocks, 5) the table of `copy_entries`, front by front
    entry_starts: Indices  # (fronts + 1,)

    @classmethod
    def of(cls, starts: np.ndarray, rows: np.ndarray, threads: int) -> "Analysis":
        """Analyses a lower triangle that is stored by columns, in whole 6 x 6 blocks."""
        graph = node_graph(starts, rows)
        fronts = analyse(graph)
        return cls(fronts, Schedule(fronts, threads), *_entry_table(fronts, graph, starts))


def _entry_table(fronts: Fronts, graph: sparse.coo_array, starts: np.ndarray) -> tuple[Indices, Indices]:
    number = np.argsort(fronts.order)
    row, column = number[graph.row], number[graph.col]
    pivot, other = np.minimum(row, column), np.maximum(row, column)
    front = np.repeat(np.arange(len(fronts.parents)), fronts.pivots)[pivot]
    height = BLOCK * fronts.sizes[front]
    place = BLOCK * (fronts.places(front, other) + (pivot - fronts.first_pivots[front]) * height)
    is_transposed = row < column  # the new order has turned the block into the upper triangle
    steps = np.where(is_transposed, height, 1), np.where(is_transposed, 1, height)
    table = np.column_stack([graph.data, np.diff(starts)[BLOCK * graph.col], place, *steps])
    counts = np.bincount(front, minlength=len(fronts.parents))
    return table[np.argsort(front, kind="stable")], np.r_[0, np.cumsum(counts)]


class Factor:
    """The factors of one matrix at a time."""

    def __init__(self, analysis: Analysis) -> None:
        self.analysis, fronts = analysis, analysis.fronts
        lengths = aligned(BLOCK**2 * fronts.sizes * fronts.pivots)
        self.panels = Address(aligned_zeros(lengths.sum()), np.cumsum(lengths) - lengths)
        self.signs = np.ones(BLOCK * len(fronts.order))
        offsets, length = analysis.schedule.workspace((BLOCK * fronts.sizes) ** 2)
        self._matrices = Address(aligned_zeros(length), offsets)
        self._values_address = np.zeros(1, dtype=np.uintp)
        self._indefinite = np.zeros(len(fronts.parents), dtype=np.int32)  # as dpotrf reports it
        self._calls = CallList()
        self._plan_assembly()
        self._plan_elimination()
        self._calls.finish()

    def compute(self, values: Array, most_negative: float) -> None:
        """Raises ArithmeticError if the matrix is singular, or as soon as it shows too many negative eigenvalues."""

        def on_indefinite(front: int) -> bool:
            return (
                most_negative > 0 and self._eliminate_indefinite(front) and self.negative_eigenvalues <= most_negative
            )

        if not np.isfinite(values.sum()):
            raise ArithmeticError("the matrix is not finite")
        for front in np.flatnonzero(self._indefinite).tolist():
            self._panel(front)[:] = 0.0  # a triangular inverse will not overwrite its upper half
        self._indefinite[:], self.signs[:] = 0, 1.0
        values = np.ascontiguousarray(values, dtype=float)
        self._values_address[0] = values.ctypes.data
        with serial_blas():
            if not self._calls.run(on_indefinite):
                raise ArithmeticError(f"the matrix is singular, or has more than {most_negative} negative eigenvalues")

    @property
    def negative_eigenvalues(self) -> int:
        return int(np.count_nonzero(self.signs < 0))

    def _plan_assembly(self) -> None:
        fronts, when, add = self.analysis.fronts, self.analysis.schedule.when, self._calls.add
        every, height = np.arange(len(fronts.parents)), BLOCK * fronts.sizes
        add(when(every), "dlaset", "L", height, height, 0.0, 0.0, self._matrices, height)
        starts = self.analysis.entry_starts
        entries = Address(self.analysis.entries, 5 * starts[:-1])
        add(when(every), "copy_entries", np.diff(starts), entries, Address(self._values_address), self._matrices)

        child = np.flatnonzero(fronts.parents >= 0)
        parent = fronts.parents[child]
        places = Address(fronts.places_in_parents, fronts.row_starts[:-1] + fronts.pivots)
        update = self._matrices + BLOCK * fronts.pivots * (height + 1)
        source, target = (update[child], height[child]), (self._matrices[parent], height[parent])
        add(when(parent), "extend_add", fronts.borders[child], places[child], *source, *target)

    def _plan_elimination(self) -> None:
        fronts, when, add = self.analysis.fronts, self.analysis.schedule.when, self._calls.add
        every, height, width = np.arange(len(fronts.parents)), BLOCK * fronts.sizes, BLOCK * fronts.pivots
        failed = Address(self._indefinite, every)
        add(when(every), "dlacpy", "L", height, width, self._matrices, height, self.panels, height)
        add(when(every), "dpotrf", "L", width, self.panels, height, failed)
        self._calls.add_alarm(when(every), failed, every)
        add(when(every), "dtrtri", "L", "N", width, self.panels, height, failed, unless=failed)

        # From here on, each array has an entry for each tile of a border. A tile spans the rows from `top` to `bottom`.
        counts = -(-(height - width) // _TILE)
        front = np.repeat(every, counts)
        tile = np.arange(len(front)) - (np.cumsum(counts) - counts)[front]
        h, w, panel, skip = height[front], width[front], self.panels[front], failed[front]
        top, bottom = (w + BLOCK * (fronts.borders[front] * k // counts[front]) for k in (tile, tile + 1))
        rows, strip, update = bottom - top, panel + top, self._matrices[front] + top * h
        add(when(front, 1, tile), "dtrmm", "R", "L", "T", "N", rows, w, 1.0, panel, h, strip, h, unless=skip)
        last = when(front, 2, tile)
        add(last, "dsyrk", "L", "N", rows, w, -1.0, strip, h, 1.0, update + top, h, unless=skip)
        below = h - bottom, rows, w, -1.0, panel + bottom, h, strip, h, 1.0, update + bottom, h
        add(last, "dgemm", "N", "T", *below, unless=skip)

    def _panel(self, front: int) -> Array:
        fronts = self.analysis.fronts
        return _matrix_at(self.panels, front, BLOCK * fronts.sizes[front], BLOCK * fronts.pivots[front])

    def _eliminate_indefinite(self, front: int) -> bool:
        """Does the whole elimination of a front on which Cholesky's method has failed, unless it is singular."""
        panel = self._panel(front)
        height, width = panel.shape
        matrix = _matrix_at(self._matrices, front, height, height)
        if (factored := _signed_inverse_factor(matrix[:width, :width])) is None:
            return False
        inverse, signs = factored
        scaled = matrix[width:, :width] @ inverse.T
        panel[:width], panel[width:] = inverse, scaled * signs
        matrix[width:, width:] -= (panel[width:] @ scaled.T).T
        first = BLOCK * self.analysis.fronts.first_pivots[front]
        self.signs[first : first + width] = signs
        return True


def _matrix_at(places: Address, front: int, height: int, width: int) -> Array:
    first = np.asarray(places.offset)[front]
    return places.array[first : first + height * width].reshape(width, height).T


def _signed_inverse_factor(lower: Array) -> tuple[Array, Array] | None:
    """Returns W and signs S with W A W^T = diag(S), for the symmetric A of this triangle, or None if A is singular."""
    lower = np.tril(lower)
    if not np.isfinite(lower).all():
        return None
    # Translations and rotations have different units, which must not decide the pivots.
    scale = np.abs(np.diag(lower))
    scale = 1 / np.sqrt(np.where(scale > 0, scale, 1.0))
    lower *= scale  # in place, as the largest front's copies would add much to a run's memory
    lower *= scale[:, None]
    outer, blocks, order = linalg.ldl(lower, overwrite_a=True, check_finite=False)
    del lower
    inverse = np.empty(outer.shape)
    inverse[:, order] = linalg.lapack.dtrtri(outer[order], lower=1, unitdiag=1)[0]
    pivots = np.diag(blocks).copy()
    for k in np.flatnonzero(np.diag(blocks, -1)):  # each 2 x 2 pivot is turned to its principal axes
        pair = slice(k, k + 2)
        pivots[pair], axes = np.linalg.eigh(blocks[pair, pair])
        inverse[pair] = axes.T @ inverse[pair]
    if not np.all(np.abs(pivots) > 0):
        return None
    inverse *= scale
    inverse /= np.sqrt(np.abs(pivots))[:, None]
    return inverse, np.sign(pivots)
