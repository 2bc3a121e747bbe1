"""Vibration and linear buckling. Both are the eigenproblem A x = mu K x.

For vibration, A is the mass and mu is 1 / omega^2. For buckling, A is minus the stiffness that a load adds, and mu is
1 / load factor. The modes that matter have the largest mu, and those of empty regions the smallest. With x K x = 1,
the derivative of a simple eigenvalue is x (dA - mu dK) x.

A model that planes of symmetry cut out of a structure has several families of modes, each with its own supports on
those planes. The lowest of all families count.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ribvault.arrays import Array
from ribvault.fem.analysis.eigenproblem import LOOSE, TIGHT, EigenOptions, Eigenproblem
from ribvault.fem.analysis.prestress import Prestress
from ribvault.fem.analysis.statics import Statics, add_stiffness_derivative
from ribvault.fem.analysis.system import Antisymmetry, System
from ribvault.fem.blocks.shell import blocks_of
from ribvault.fem.blocks.struts import Struts, node_count_with, struts_of
from ribvault.fem.errors import AnalysisError
from ribvault.fem.linalg.eigensolver import NEGLIGIBLE, Eigenpairs
from ribvault.fem.loads import Factored, Load
from ribvault.fem.structure import Sensitivity

__all__ = ["LOOSE", "TIGHT", "Buckling", "EigenOptions", "Modes", "Prestress", "Vibration"]

_NO_SAFE_FACTOR = 1e-6  # stands for a buckling factor of 0, whose reciprocal must be finite
_AT_REST = 1e-3  # the nodes' share of a mode's energy, below which only a strut moves


class Modes:
    """The largest `values` mu, and their `shapes` (modes, nodes, 6). A free structure's rigid motions are left out.

    `families` has each mode's family: 0 for that with the load case's own supports, then one for each antisymmetry.
    """

    _CROWDED = False  # whether many eigenvalues tend to lie close to the largest

    def __init__(
        self,
        problems: list[Eigenproblem],
        matrix: sparse.csr_array | None,
        count: int,
        start: Array | None,
        options: EigenOptions,
    ) -> None:
        """`matrix` is A, in global axes; None for no modes. `start` is `pairs.vectors` of a nearby design."""
        self._problems, self._matrix = problems, matrix
        node_count = len(problems[0].system.structure.nodes)
        found = [Eigenpairs(np.zeros(0), np.zeros((0, 6 * node_count)), True)]
        if matrix is not None and matrix.count_nonzero():
            found = [problem.solve(matrix, count, start, options, self._CROWDED) for problem in problems]
        values, vectors = np.concatenate([own.values for own in found]), np.vstack([own.vectors for own in found])
        families = np.repeat(np.arange(len(found)), [len(own.values) for own in found])
        order = np.argsort(-values, kind="stable")
        self.pairs = Eigenpairs(values[order], vectors[order], all(own.converged for own in found))
        kept = order[:count][values[order[:count]] > NEGLIGIBLE * values.max(initial=0.0)]
        self.values, self.families = values[kept], families[kept]
        self._modes = np.zeros((len(kept), vectors.shape[1] // 6, 6))  # with the struts' inner nodes
        for family in np.unique(self.families):
            own = self.families == family
            self._modes[own] = problems[family].displacements(vectors[kept[own]])
        self.shapes = self._modes[:, :node_count].copy()

    def _add_stiffness_part(
        self, into: Sensitivity, weights: Array, within_stiffness: Prestress | None, struts: list[Struts]
    ) -> None:
        """Adds the terms of -mu x dK x, and those of the constraints."""
        if self._matrix is None or not len(self.values):
            return
        weights = weights[: len(self.values)]
        factors = -weights * self.values
        for shape, factor in zip(self._modes[:, : self.shapes.shape[1]], factors):
            add_stiffness_derivative(into, shape, shape, factor)
        for each in struts:
            each.add_stiffness_derivative(into, self._modes, factors)
        if within_stiffness:
            within_stiffness.add_derivative(into, self._modes, factors, struts)
        for family, problem in enumerate(self._problems):
            own = self.families == family
            problem.add_constraint_derivative(into, self._matrix, self.values[own], self._modes[own], weights[own])


def _is_stable(problems: list[Eigenproblem]) -> bool:
    try:
        for problem in problems:
            problem.factored()
    except AnalysisError:
        return False
    return True


def _require_held(system: System, what: str) -> None:
    if system.free_motions:
        raise AnalysisError(f"{what} cannot be taken into account in a structure that is free. Add supports")


class Vibration(Modes):
    """Free vibration, on the supports of the first load case, or with the supports and stresses of a `preload`."""

    def __init__(
        self,
        solved: Statics,
        count: int,
        start: Array | None = None,
        eigen_options: EigenOptions = TIGHT,
        preload: Prestress | None = None,
        antisymmetries: Sequence[Antisymmetry] = (),
    ) -> None:
        self.solved, self._preload = solved, preload
        system = preload.solved.systems[preload.case] if preload else solved.systems[0]
        systems = [system, *(system.under(each, floats=True) for each in antisymmetries)]
        if preload:
            _require_held(system, "the preload")
            systems = [each.stiffened(preload.stiffness) for each in systems]
        problems = [Eigenproblem(each) for each in systems]
        if preload and (preload.buckles_a_strut or not _is_stable(problems)):
            raise AnalysisError("the structure buckles under analysis.preload. Lower that load, or stiffen it")
        super().__init__(problems, system.mass, count, start, eigen_options)

    @property
    def frequencies(self) -> Array:
        return 1 / (2 * np.pi * np.sqrt(self.values))

    def add_derivative(self, into: Sensitivity, weights: Array) -> None:
        """Adds the derivative of `weights @ values`. Equal values need equal weights, or the sum has no derivative."""
        self._add_stiffness_part(into, weights, self._preload, struts=[])
        for block in blocks_of(into.structure):
            for shape, weight in zip(self.shapes, weights):
                at_elements = block.gather(shape)
                block.add_mass_derivative(into, weight * at_elements, at_elements)


class Buckling(Modes):
    """Buckling under one load case. Pressures and arms turn with the wall, and other loads keep their direction.

    The factor f does not scale the loads that are constant: (K + K_constant + f K_scaled) x = 0. If those alone buckle
    the structure, no factor is safe. The modes are then theirs, with factors that are next to zero.

    As the constant loads near their own buckling load, 1 / f has a pole, which an optimiser cannot see coming. So for
    a limit f >= `aimed_factor`, all loads are scaled together in the proportion that they have at that factor. That
    factor is smooth, needs no second factorisation, and meets the limit exactly when the true one does.

    A mode in which a strut bows between nodes that stay at rest has a shape of zeros.
    """

    _CROWDED = True

    def __init__(
        self,
        solved: Statics,
        case: int,
        count: int,
        start: Array | None = None,
        eigen_options: EigenOptions = TIGHT,
        aimed_factor: float | None = None,
        antisymmetries: Sequence[Antisymmetry] = (),
        turning: bool = True,
    ) -> None:
        """Without `turning`, no pressure or arm turns, as in some other solvers."""
        self.solved, self.case, self.antisymmetries, self._turning = solved, case, antisymmetries, turning
        self._struts = struts_of(solved.structure)
        self._scaled, self._constant = Prestress(solved, case, self._turning), None
        loads = solved.cases[case]
        constant, scaled = ([load for load in loads if load.constant == kind] for kind in (True, False))
        if constant and aimed_factor:
            self._scaled = self._prestress([*scaled, *(Factored(load, 1 / aimed_factor) for load in constant)])
        elif constant:
            _require_held(solved.systems[case], "constant loads")
            self._scaled, self._constant = self._prestress(scaled), self._prestress(constant)
        problems = self._eigenproblems()
        if self._constant and not _is_stable(problems):
            self._scaled = self._prestress([Factored(load, 1 / _NO_SAFE_FACTOR) for load in constant])
            self._constant = None
            problems = self._eigenproblems()
        super().__init__(problems, self._softening() if count else None, count, start, eigen_options)
        if self._struts and len(self.values):
            energies = np.einsum("mnk,mnk->m", self.shapes, solved.systems[case].times_stiffness(self.shapes))
            self.shapes[energies < _AT_REST] = 0.0

    def _prestress(self, loads: list[Load]) -> Prestress:
        return Prestress(self.solved.with_cases([loads], like=self.case), turning=self._turning)

    def _eigenproblems(self) -> list[Eigenproblem]:
        system, structure = self.solved.systems[self.case], self.solved.structure
        systems = [system, *(system.under(each, floats=bool(system.free_motions)) for each in self.antisymmetries)]
        if self._constant:
            systems = [each.stiffened(self._constant.stiffness) for each in systems]
        if not self._struts:
            return [Eigenproblem(each) for each in systems]
        count = node_count_with(self._struts, structure)
        terms = [each.assembled(each.stiffness(each.part.gather(structure.nodes)), count) for each in self._struts]
        terms += [self._constant.stiffness_in(self._struts)] if self._constant else []
        return [Eigenproblem(each, sum(terms[1:], terms[0])) for each in systems]

    def _softening(self) -> sparse.csr_array | None:
        if not self._scaled.may_buckle:
            return None
        softening = -self._scaled.stiffness
        if not self._struts:
            return softening
        in_struts = self._scaled.stiffness_in(self._struts)
        softening.resize(in_struts.shape)
        return softening - in_struts

    @property
    def factors(self) -> Array:
        return 1 / self.values

    def flipped(self, mode: int) -> tuple[bool, ...]:
        """Says for each plane of symmetry whether this mode is antisymmetric about it. It is empty if about none."""
        family = self.families[mode]
        return self.antisymmetries[family - 1].flipped if family else ()

    def bowed_strut(self, mode: int) -> Array | None:
        """Returns the middle of the strut that bows in this mode, if nothing else moves."""
        if self.shapes[mode].any():
            return None
        elements = np.vstack([each.elements for each in self._struts])
        bows = np.abs(self._modes[mode, elements[:, 2:]]).max(axis=(1, 2))
        return self.solved.structure.nodes[elements[np.argmax(bows), :2]].mean(axis=0)

    def add_derivative(self, into: Sensitivity, weights: Array) -> Array:
        """Adds the derivative of `weights @ values`, and returns that for the displacements, for the adjoint."""
        weights = weights[: len(self.values)]
        self._add_stiffness_part(into, weights, self._constant, self._struts)
        if (preload := self.solved.preload_of(self.case)) and len(self.values):
            preload.add_derivative(into, self.shapes, -weights * self.values, struts=[])
        if len(weights) and self._scaled.solved is self.solved:
            return self._scaled.add_partial_derivative(into, self._modes, -weights, self._struts)
        if len(weights):
            self._scaled.add_derivative(into, self._modes, -weights, self._struts)
        return np.zeros(self.solved.displacements.shape[1:])
