"""The equations of equilibrium r(q, factor) = T^T (internal forces - loads) = 0, and their linearisation.

The unknowns q are increments, in the nodes' own axes, flattened. T is the DOF map at the present shape.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ribvault.arrays import Array, Mask, box_diagonal
from ribvault.fem.analysis.load_stiffness import load_stiffness
from ribvault.fem.analysis.system import System
from ribvault.fem.blocks.struts import struts_of
from ribvault.fem.linalg.assembly import Pattern
from ribvault.fem.linalg.inertia import IndefiniteSolver
from ribvault.fem.linalg.products import symmetric_product
from ribvault.fem.linalg.solver import Solver
from ribvault.fem.loads import Load
from ribvault.fem.nonlinear.blocks import nonlinear_blocks
from ribvault.fem.nonlinear.configuration import Configuration
from ribvault.fem.nonlinear.loading import NonlinearLoading
from ribvault.fem.nonlinear.tangent import Operator, Tangent
from ribvault.fem.nonlinear.yielding import PlasticState, Yielding, YieldingWalls
from ribvault.fem.structure import Structure

_DIFFERENCE = 1e-6  # the step of a central difference, as a share of the structure's size
_LINK_TURN = 0.1  # radians in one Runge-Kutta step of the links; an arm then keeps its length to 1e-7
_SMALL_TURN = 1e-4  # radians, up to which the links' linear equations do as well
_MOST_NEGATIVE = 60  # eigenvalues; an iteration that meets more has gone astray


@dataclass(frozen=True, eq=False)
class State:
    configuration: Configuration
    factor: float
    # Each block's element forces, for the geometric stiffness alone. They are extrapolated from the last iteration, not
    # taken from the configuration: a finite turn along a tangent stretches a thin wall, and those false forces would
    # ruin the next iteration. See Magisano, Leonetti and Garcea, "How to improve efficiency and robustness of the
    # Newton method in geometrically non-linear structural problem discretized via displacement-based finite elements".
    forces: list[Array]
    plastic: PlasticState | None = None  # at that same extrapolated deformation, so that no false stretch yields

    def committed(self) -> "State":
        """Returns the state with its plastic strains made permanent."""
        return replace(self, plastic=self.plastic.committed()) if self.plastic else self


@dataclass(frozen=True, eq=False)
class Linearisation:
    """A linearised state. To first order, equilibrium lies at `correction + rate * (change of the factor)`."""

    correction: Array
    rate: Array
    tangent: Tangent  # valid until the next linearisation


class Equilibrium:
    def __init__(
        self,
        structure: Structure,
        pattern: Pattern,
        free: Mask,
        yielding: Yielding | None = None,
        large_deflection: bool = True,
    ) -> None:
        """`pattern` and `free` are those of the structure's linear solver."""
        self.structure, self.blocks = structure, nonlinear_blocks(structure, large_deflection)
        self.walls = YieldingWalls(structure, yielding) if yielding else None
        self.large_deflection = large_deflection
        self._has_turning_links = large_deflection and bool(structure.dofs.links)
        self.size = box_diagonal(structure.nodes)
        self._layout, self._solver = Solver(pattern, ~free), IndefiniteSolver(pattern, free)
        self._free, self._struts = free.reshape(-1, 6), struts_of(structure) if large_deflection else []
        self.load(steady=[], scaled=[])

    def load(self, steady: Sequence[Load], scaled: Sequence[Load]) -> None:
        self._loading = loading = NonlinearLoading(self.structure, steady, scaled, self.large_deflection)
        self._enforced = np.zeros(self._free.size)
        if loading.scaled.enforced is not None:
            is_held = ~self._free & ~self.structure.transformation.dependent
            self._enforced = (self.structure.dofs.axes.to_local(loading.scaled.enforced) * is_held).ravel()
        # Elsewhere the elements' moments at a node sum to zero in equilibrium.
        moments = (loading.steady.dead[:, 3:] != 0) | (loading.scaled.dead[:, 3:] != 0)
        self._carries_moment = (moments | ~self._free[:, 3:]).any(axis=1)
        self._carries_moment[self.structure.transformation.linked_pairs.ravel()] = True
        for arm in (*loading.steady.arms, *loading.scaled.arms):
            self._carries_moment[arm.nodes] = True
        for block in self.blocks:
            self._carries_moment[block.linear.elements] |= not block.turns_with_elements

    def at_rest(self) -> State:
        configuration = Configuration.at_rest(len(self.structure.nodes))
        forces = [np.zeros((*block.linear.elements.shape, 6)) for block in self.blocks]
        return State(configuration, 0.0, forces, self.walls.at_rest() if self.walls else None)

    def deformations(self, at: Configuration, factor: float) -> list[Array]:
        """Returns each block's deformation less its free thermal expansion, which is what causes stress."""
        expansions = self._expansions(self._loading.strains(factor))
        return [block.deformation(at) - expansion for block, expansion in zip(self.blocks, expansions)]

    def increments(self, state: State, unknowns: Array) -> Array:
        """Returns how small increments of the unknowns move the nodes, as (nodes, 6)."""
        return self._deformed(state.configuration.moves).transformation.expand(unknowns.reshape(1, -1, 6))[0]

    def advanced(self, state: State, unknowns: Array, factor: float) -> State:
        """Returns the state after these increments, at the new factor."""
        at, unknowns = state.configuration, unknowns.reshape(1, -1, 6)
        increments = self.increments(state, unknowns)
        deformations = self.extrapolated(at, increments, factor)
        plastic = self.walls.respond(deformations[0], state.plastic) if self.walls and state.plastic else None
        forces = [block.in_state(plastic).forces(own) for block, own in zip(self.blocks, deformations)]
        if self._has_turning_links and (turn := np.abs(increments[:, 3:]).max()) > _SMALL_TURN:
            increments = self._along_links(at.moves, unknowns, steps=int(np.ceil(min(turn, np.pi) / _LINK_TURN)))
        return State(at.moved_by(increments), factor, forces, plastic)

    def extrapolated(self, at: Configuration, increments: Array, factor: float) -> list[Array]:
        """Returns each block's deformation after these increments (nodes, 6), to first order."""
        deformations = self.deformations(at, factor)
        return [own + block.deformation_change(at, increments) for block, own in zip(self.blocks, deformations)]

    def linearised(self, state: State, precision: float, damping: float = 0.0) -> Linearisation | None:
        """Factors the tangent, or returns None if that fails. `damping` adds a spring on every translation."""
        at, loading, pattern = state.configuration, self._loading, self._layout.pattern
        deformed, deformations = self._deformed(at.moves), self.deformations(at, state.factor)
        blocks = [block.in_state(state.plastic) for block in self.blocks]
        scaled, unbalanced = loading.scaled.forces(deformed, at), self._unbalanced(state, deformed, deformations)
        if loading.scaled.strains is not None:
            for block, expansion in zip(blocks, self._expansions(loading.scaled.strains)):
                scaled = scaled + block.internal_forces(at, block.force_change(np.asarray(expansion)))

        values = np.zeros(len(pattern.rows))
        for block, forces in zip(blocks, state.forces):
            block.add_tangent(values, pattern, at, forces)
        pressure_stiffness = load_stiffness(loading.followers(state.factor), deformed)
        for matrix in pressure_stiffness:
            pattern.add(values, matrix)
        reduced = System(deformed, self._layout, pattern.matrix(values)).reduced.lower

        remainder = self._remainder(state, deformed, pressure_stiffness)
        right_sides = deformed.transformation.reduce(np.array([-unbalanced, scaled])).reshape(2, -1).T
        if self._enforced.any():
            right_sides[:, 1] -= symmetric_product(reduced, self._enforced[:, None])[:, 0] + remainder(self._enforced)
        reduced.data[pattern.starts[:-1].reshape(-1, 6)[:, :3]] += damping
        negative = self._solver.factor(reduced.data, _MOST_NEGATIVE)
        if negative is None or not np.isfinite(right_sides).all():
            return None
        positions = self.structure.nodes
        bowed = sum(each.buckled_count(each.part.gather(positions), deformations[each.index]) for each in self._struts)
        tangent = Tangent(self._solver, negative, remainder, self.weights * self._free.ravel(), bowed)
        correction, rate = tangent.solve(right_sides, precision).T
        return Linearisation(correction, rate + self._enforced, tangent)

    def residual(self, state: State) -> Array:
        """Returns r, for a correction with a tangent that is already factored."""
        deformed = self._deformed(state.configuration.moves)
        unbalanced = self._unbalanced(state, deformed, self.deformations(state.configuration, state.factor))
        return deformed.transformation.reduce(unbalanced[None]).ravel()

    def _unbalanced(self, state: State, deformed: Structure, deformations: list[Array]) -> Array:
        at, blocks = state.configuration, (block.in_state(state.plastic) for block in self.blocks)
        internal = sum(block.internal_forces(at, block.forces(own)) for block, own in zip(blocks, deformations))
        return internal - self._loading.forces(deformed, at, state.factor)

    def scaled_forces(self, state: State) -> Array:
        """Returns the loads (nodes, 6) that the factor scales."""
        return self._loading.scaled.forces(self._deformed(state.configuration.moves), state.configuration)

    def secant_stiffness(self, state: State) -> float:
        """Returns the stiffness of springs on every translation that would store this state's strain energy."""
        deformations = self.deformations(state.configuration, state.factor)
        blocks = (block.in_state(state.plastic) for block in self.blocks)
        work = sum(np.vdot(own, block.forces(own)) for block, own in zip(blocks, deformations))
        return float(work / np.sum(state.configuration.moves[:, :3] ** 2))

    @property
    def weights(self) -> Array:
        """Weights that make the unknowns comparable: a translation by the structure's size counts as one radian."""
        return np.tile(np.repeat([1 / self.size, 1.0], 3), len(self._free))

    def _deformed(self, moves: Array) -> Structure:
        if not (self._has_turning_links or self._loading.followers(1.0)):
            return self.structure  # nothing else that is asked of it depends on the shape
        return replace(self.structure, nodes=self.structure.nodes + moves[:, :3])

    def _expansions(self, strains: Array | None) -> Sequence[Array | float]:
        if strains is None:
            return [0.0] * len(self.blocks)
        ends = np.cumsum([len(block.linear.elements) for block in self.blocks])
        return [block.expansion(own) for block, own in zip(self.blocks, np.split(strains, ends))]

    def _along_links(self, moves: Array, unknowns: Array, steps: int) -> Array:
        """Integrates du = T(u) q by the classical Runge-Kutta rule, so that the links' arms turn and do not stretch."""

        def slope(so_far: Array) -> Array:
            return self._deformed(moves + so_far).transformation.expand(unknowns)[0] / steps

        increments = np.zeros(moves.shape)
        for _ in range(steps):
            first = slope(increments)
            second = slope(increments + first / 2)
            third = slope(increments + second / 2)
            increments += (first + 2 * second + 2 * third + slope(increments + third)) / 6
        return increments

    def _remainder(self, state: State, deformed: Structure, pressure_stiffness: Sequence) -> Operator:
        """Returns the part of dr/dq that the factored matrix lacks, because it is not symmetric or not sparse.

        It comes from moments about fixed axes, from pressure that varies or ends at a free edge, and from arms.
        """
        if not self.large_deflection:
            return np.zeros_like
        at, loading = state.configuration, self._loading
        internal = [block.internal_forces(at, forces) for block, forces in zip(self.blocks, state.forces)]
        turning = np.sum([own for block, own in zip(self.blocks, internal) if block.turns_with_elements], axis=0)
        moments = turning[:, 3:] * self._carries_moment[:, None]
        resisting = sum(internal)

        def moved_residual(increments: Array) -> Array:
            """Returns the residual after a move, with the internal forces held. Only arms need the nodes' turns."""
            then = at.moved_by(increments) if loading.has_arms else replace(at, moves=at.moves + increments)
            moved = self._deformed(then.moves)
            unbalanced = resisting - loading.forces(moved, then, state.factor)
            return moved.transformation.reduce(unbalanced[None]).ravel()

        def remainder(unknowns: Array) -> Array:
            increments = deformed.transformation.expand(unknowns.reshape(1, -1, 6))[0]
            forces = np.pad(np.cross(increments[:, 3:], moments) / 2, ((0, 0), (3, 0)))
            for matrix in pressure_stiffness:
                forces -= (matrix @ increments.ravel()).reshape(-1, 6)
            result = deformed.transformation.reduce(forces[None]).ravel()
            longest = max(
                np.abs(increments[:, :3]).max() / self.size, loading.has_arms * np.abs(increments[:, 3:]).max()
            )
            if (deformed is not self.structure or loading.has_arms) and longest:
                step = _DIFFERENCE / longest
                ahead, behind = (moved_residual(sign * step * increments) for sign in (1, -1))
                result += (ahead - behind) / (2 * step)
            return result * self._free.ravel()

        return remainder
