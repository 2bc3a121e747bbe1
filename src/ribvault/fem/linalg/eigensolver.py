"""The largest eigenvalues of A x = mu K x, where K is positive definite and already factored.

This is a block Davidson method (Crouzeix, Philippe and Sadkane, "The Davidson method"). A block finds repeated
eigenvalues, and can start from the modes of a nearby design, which ARPACK's single vector cannot. Each round adds the
corrections (K - s A)^-1 (A x - mu K x) to the basis.

With the shift s = 0 that costs no second factorisation, and suits vibration. Buckling loads crowd together, and tension
adds large negative eigenvalues. A shift just below the wanted loads spreads the crowd, and damps the rest. Its factors
also count the loads below it, which proves that none was missed.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ribvault.arrays import Array
from ribvault.fem.linalg.products import combinations, inner_products, symmetric_product
from ribvault.fem.linalg.shifts import Shifts
from ribvault.fem.linalg.solver import Solver

Operator = Callable[[Array], Array]

GUARDS = 2  # extra vectors, which track the modes that may cross into the wanted ones next
NEGLIGIBLE = 1e-6  # an eigenvalue below this share of the largest magnitude counts as zero
_BLOCKS = 6  # kept before a restart
_ROUNDS_PER_SHIFT = 4  # the estimates must improve before another shift can be better
_PLAIN_ROUNDS = {"warm": 1, "cold": 2, "uncrowded": 10}  # before the first shift, which needs an estimate to aim at
_EXTRA_ROUNDS = 30  # beyond those asked for, to find a mode that is known to be missing
_TIGHT = 1e-3  # at a tolerance below this, a count at the last load proves the modes complete
_SAME_LOAD = 1e-4  # the share within which that count does not tell loads apart
# Where a smaller share of a vector's energy is new, rounding matters, and it is orthogonalised again.
_CANCELLED_WHEN_TIGHT, _CANCELLED_WHEN_LOOSE = 1e-3, 1e-6
_DEPENDENT = 1e-9  # the least share of a new vector's energy that must be new


@dataclass(frozen=True, eq=False)
class Eigenpairs:
    values: Array  # falling, the guards' last
    vectors: Array  # as rows, with x K x = 1
    converged: bool


def largest_eigenpairs(
    operator: sparse.sparray | Operator,
    solver: Solver,
    count: int,
    start: Array | None,
    tolerance: float,
    rounds: int,
    crowded: bool = False,
    expected_load: float = 0.0,
) -> Eigenpairs:
    """Finds the largest eigenpairs. `tolerance` bounds the residuals; the values' error is about its square.

    A is a matrix within the pattern of K, or a function of vectors as rows, which cannot be shifted. A `crowded`
    spectrum is shifted at once, and others only if they converge slowly. An `expected_load`, 1 / mu, spares the search
    for the first shift.
    """
    search = _Search(operator, solver, count, start, tolerance)
    if expected_load and search.shifts:
        search.shifts.move_below(expected_load)
    plain_rounds = _PLAIN_ROUNDS["uncrowded" if not crowded else "cold" if start is None else "warm"]
    plain_rounds += bool(search.shifts and search.shifts.value)  # that shift may prove near enough
    must_prove, converged = crowded and tolerance < _TIGHT, False
    rounds -= bool(crowded and search.shifts)  # the first shift costs as much as a round, and gains more
    for number in range(rounds + _EXTRA_ROUNDS):
        if number >= plain_rounds and (number - plain_rounds) % _ROUNDS_PER_SHIFT == 0:
            search.shift(is_first=number == plain_rounds)
        search.improve()
        if crowded and number < plain_rounds and search.shifts:
            continue  # converged or not, only a shift can tell whether a lower mode was missed
        if search.has_converged and must_prove:
            search.count_loads()
        if search.is_complete() and ((converged := search.has_converged) or number + 1 >= rounds):
            break
    if search.shifts and tolerance < _TIGHT:
        search.shifts.release()
    return Eigenpairs(*search.best(), converged)


class _Search:
    """The state of the method. Vectors are columns here."""

    def __init__(
        self, operator: sparse.sparray | Operator, solver: Solver, count: int, start: Array | None, tolerance: float
    ) -> None:
        self._solver, self._count, self._tolerance = solver, count, tolerance
        self._block = count + max(GUARDS, count // 3)
        self._free, self._random = solver.free[:, None].astype(float), np.random.default_rng(0)
        if callable(operator):
            self.shifts, apply_a = None, lambda vectors: operator(vectors.T).T * solver.free[:, None]
        else:
            keep = sparse.diags_array(self._free[:, 0])
            matrix = sparse.csr_array(keep @ operator @ keep)
            self.shifts, apply_a = Shifts(solver, matrix), matrix.__matmul__
        self._space = _Space(apply_a, solver, _BLOCKS * self._block, tolerance)
        self._settled = 0  # the leading pairs that have converged, and are left alone while their values stay
        self._values, self._earlier_values, self._mixtures = np.zeros(0), np.zeros(0), np.zeros((0, 0))

        # A start that lacks a whole family of modes, as a symmetric one may, would never find it. Noise holds them all.
        # Scouts are Krylov sequences from noise, which go on whether or not they lead to one of the best pairs.
        if start is None:
            self._extend(self._solve(apply_a(self._noise(self._block))))
        else:
            self._extend(start[: self._block].T * self._free)
        self._scouts = self._noise(0 if start is None else 1)

    def _noise(self, count: int) -> Array:
        return self._random.uniform(-1, 1, (len(self._free), count)) * self._free

    def _solve(self, forces: Array) -> Array:
        return self.shifts.solve(forces) if self.shifts else self._solver.solve_rows(forces.T).T

    def _extend(self, vectors: Array) -> tuple[Array, Array]:
        """Returns the parts of the vectors that were new, and their energies."""
        result, before = self._space.extend(vectors), self._values[: self._settled]
        self._earlier_values, (self._values, self._mixtures) = self._values, self._space.ritz_pairs()
        has_risen = self._values[: self._settled] - before > self._tolerance * np.maximum(before, self._floor)
        self._settled = int(np.argmax(np.r_[has_risen, True]))
        return result

    @property
    def _floor(self) -> float:
        return NEGLIGIBLE * float(np.abs(self._values).max(initial=0.0))

    @property
    def _loads(self) -> Array:
        """Upper bounds of the wanted loads. Those not yet found have the highest load that counts."""
        values = np.pad(self._values, (0, self._count))[: self._count]
        return 1 / np.maximum(values, max(self._floor, np.finfo(float).tiny))

    def improve(self) -> None:
        """Runs one round of the iteration. The first scout vector takes the last guard vector's place."""
        space, scouts, first = self._space, self._scouts.shape[1], self._settled
        open_pairs = slice(first, min(self._block - bool(scouts), len(self._values)))
        values = self._values[open_pairs]
        if not len(values) + scouts:
            return
        residuals = space.residuals(values, self._mixtures[:, open_pairs])
        if space.size + len(values) + scouts > space.capacity:
            space.keep(self._mixtures[:, : 2 * self._block])
        allowed = self._tolerance * np.maximum(values, self._floor)
        forces = np.hstack([residuals, space.apply_a(self._scouts)]) if scouts else residuals
        corrections, energies = self._extend(self._solve(forces))
        lengths = np.sqrt(np.maximum(energies[len(values) :], np.finfo(float).tiny))
        self._scouts = corrections[:, len(values) :] / lengths

        # Without a shift, both measures are the squared residual in the norm of K^-1.
        works = np.abs(np.einsum("nk,nk->k", corrections[:, : len(values)], residuals))
        is_open = np.maximum(energies[: len(values)], works) > allowed**2
        is_open |= self._values[open_pairs] - values > allowed
        if self._settled == first:
            self._settled += int(np.argmax(np.r_[is_open, True]))

    @property
    def has_converged(self) -> bool:
        """Tells whether the pairs have converged. An A of low rank may have fewer than are wanted."""
        return self._settled >= min(self._count, len(self._values))

    def shift(self, is_first: bool) -> None:
        """Chooses a shift. The first lies below all loads, to bound the lowest; later ones follow the open pairs."""
        if self.shifts and self._floor:
            index, spare = (0, 0) if is_first else (min(self._settled, self._count - 1), self._block // 2)
            estimate, earlier = self._loads[index], np.pad(self._earlier_values, (0, self._count))[index]
            self.shifts.aim_at(index, estimate, 1 - earlier * estimate, NEGLIGIBLE / self._floor, spare)

    def count_loads(self) -> None:
        """Counts the loads below the last wanted one, so that `is_complete` can tell whether all were found."""
        if self.shifts and self._floor:
            shift = self._loads[-1] * (1 - _SAME_LOAD)
            found = int(np.searchsorted(self._loads, shift))
            if not self.shifts.is_at_most(shift, found):
                self.shifts.move_to(shift, found + self._block)

    def is_complete(self) -> bool:
        """Tells whether no mode is missing. If a count shows one, the search reopens with another scout."""
        missing = self.shifts.first_missing(self._loads * (1 - _SAME_LOAD / 10)) if self.shifts else None
        if missing is None:
            return True
        if self.has_converged and self._scouts.shape[1] < self._block:
            self._scouts = np.hstack([self._scouts, self._noise(1)])
        self._settled = min(self._settled, missing)
        return False

    def best(self) -> tuple[Array, Array]:
        """Returns the leading values and vectors, as rows, without those that are only the round-off of zero."""
        kept = np.flatnonzero(np.abs(self._values) > NEGLIGIBLE * self._floor)[: self._count + GUARDS]
        return self._values[kept], np.ascontiguousarray(self._space.vectors(self._mixtures[:, kept]).T)


class _Space:
    """A basis that is orthonormal in K, with its image under K, and A projected on it."""

    def __init__(self, apply_a: Operator, solver: Solver, capacity: int, tolerance: float) -> None:
        self.apply_a, self._solver, self.capacity, self.size = apply_a, solver, capacity, 0
        self._cancelled = _CANCELLED_WHEN_TIGHT if tolerance < _TIGHT else _CANCELLED_WHEN_LOOSE
        length = len(solver.free)
        # By rows, so that unused ones cost no memory.
        self._basis, self._under_k = np.empty((capacity, length)), np.empty((capacity, length))
        self._projected = np.zeros((capacity, capacity))

    def extend(self, vectors: Array) -> tuple[Array, Array]:
        """Returns the parts of the vectors that were not in the basis, and their energies x K x."""
        removed = np.zeros(vectors.shape[1])
        for _ in range(2):
            overlap = inner_products(self._under_k[: self.size], vectors)
            vectors, removed = vectors - self.vectors(overlap), removed + np.sum(overlap**2, axis=0)
            # Updating the image alongside the vectors would save this product, but under a shift the two drift apart.
            under_k = symmetric_product(self._solver.matrix.lower, vectors)
            under_k[~self._solver.free] = 0.0
            gram = vectors.T @ under_k
            energies = np.abs(np.diag(gram))
            if np.all(energies >= self._cancelled * removed):
                break
        lengths = np.where(energies > _DEPENDENT**2 * removed, np.sqrt(energies), np.inf)
        strengths, directions = np.linalg.eigh((gram + gram.T) / 2 / np.outer(lengths, lengths))
        is_new = strengths > _DEPENDENT
        mixtures = directions[:, is_new] / np.sqrt(strengths[is_new]) / lengths[:, None]
        if (
            strengths[is_new].min(initial=1.0) < self._cancelled
        ):  # mixing them magnifies what rounding left of the basis
            self.extend(vectors @ mixtures)
            return vectors, energies
        new = slice(self.size, self.size + mixtures.shape[1])
        np.matmul(mixtures.T, vectors.T, out=self._basis[new])
        np.matmul(mixtures.T, under_k.T, out=self._under_k[new])
        self.size = new.stop
        self._projected[: self.size, new] = inner_products(self._basis[: self.size], self.apply_a(vectors)) @ mixtures
        return vectors, energies

    def ritz_pairs(self) -> tuple[Array, Array]:
        values, mixtures = np.linalg.eigh(self._projected[: self.size, : self.size], UPLO="U")
        return values[::-1], np.ascontiguousarray(mixtures[:, ::-1])

    def vectors(self, mixtures: Array) -> Array:
        return combinations(self._basis[: self.size], mixtures)

    def residuals(self, values: Array, mixtures: Array) -> Array:
        return self.apply_a(self.vectors(mixtures)) - combinations(self._under_k[: self.size], mixtures * values)

    def keep(self, mixtures: Array) -> None:
        projected = np.triu(self._projected[: self.size, : self.size])
        for rows in (self._basis, self._under_k):
            rows[: mixtures.shape[1]] = mixtures.T @ rows[: self.size]
        self.size = mixtures.shape[1]
        self._projected[: self.size, : self.size] = mixtures.T @ (projected + np.triu(projected, 1).T) @ mixtures
