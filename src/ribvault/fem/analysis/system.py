"""The equations K u = f of one structure, under its supports and links."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ribvault.arrays import Array, Indices, Mask
from ribvault.fem.analysis.rigid_body import FreeMotions, RigidBodyInertia, idle_dofs
from ribvault.fem.arms import gauge_pairs
from ribvault.fem.blocks.masses import PointMasses
from ribvault.fem.blocks.shell import blocks_of
from ribvault.fem.linalg.assembly import Pattern, SymmetricMatrix
from ribvault.fem.linalg.solver import Solver
from ribvault.fem.links import DistributingLink, RigidLinks
from ribvault.fem.structure import Sensitivity, Structure


class FloatingSolver(Solver):
    """Solves a structure that is free to move. It holds just enough DOFs to stop that, and they carry nothing."""

    def __init__(self, pattern: Pattern, fixed: Mask, free_motions: FreeMotions) -> None:
        super().__init__(pattern, fixed)
        self.free_motions = free_motions


@dataclass(frozen=True, eq=False)
class Antisymmetry:
    """The supports of the modes that are antisymmetric about some planes of symmetry."""

    flipped: tuple[bool, ...]  # for each plane, whether they are
    fixed: Mask  # (nodes, 6), in the nodes' own axes
    free_motions: FreeMotions  # that only the planes held

    def held(self, structure: Structure) -> Mask:
        """Returns what a solver must hold, which includes just enough to stop the free motions."""
        held = self.fixed | structure.transformation.dependent | idle_dofs(structure)
        return held | self.free_motions.determinate_supports(structure, held)


def solver_for(
    structure: Structure, fixed: Mask, ties: Indices | None = None, free_motions: FreeMotions | None = None
) -> Solver:
    """Returns a solver for every design with this structure's connectivity.

    `fixed` is (nodes, 6), in the nodes' own axes. `ties` are further pairs of nodes between which `factorise` may be
    given stiffness. DOFs that no element stiffens, such as the rotations at a rod's free end, are held too.
    """
    pattern = _pattern(structure, ties)
    held = fixed | structure.transformation.dependent | idle_dofs(structure, ties)
    if not free_motions:
        return Solver(pattern, held)
    return FloatingSolver(pattern, held | free_motions.determinate_supports(structure, held), free_motions)


def _pattern(structure: Structure, ties: Indices | None) -> Pattern:
    """Holds both K and T^T K T, and the stiffness of forces on arms."""
    grid = structure.grid
    pairs = [np.zeros((0, 2), dtype=int) if ties is None else ties, *(part.node_pairs for part in structure.parts)]
    pairs += [gauge_pairs(link.nodes) for link in structure.dofs.links if isinstance(link, DistributingLink)]
    pairs += map(gauge_pairs, structure.arm_nodes)
    grid = replace(grid, ties=np.vstack(pairs))
    if not len(linked := structure.transformation.linked_pairs):
        return Pattern(grid)

    # A node that only follows others, and has no stiffness of its own, must not tie them all to each other.
    stiff = np.diff(grid.neighbours.indptr) > 1
    for part in structure.parts:
        stiff[part.elements] |= part.is_grounded or (isinstance(part, PointMasses) and bool(np.any(part.offset)))
    for link in structure.dofs.links:
        if isinstance(link, RigidLinks):
            stiff[link.masters] = True
    follows = sparse.csr_array((np.ones(len(linked), dtype=bool), linked.T), shape=grid.neighbours.shape)
    reach = sparse.diags_array(stiff, format="csr", dtype=bool)
    while (further := reach + reach @ follows).count_nonzero() > reach.count_nonzero():
        reach = further
    return Pattern(replace(grid, ties=np.column_stack((reach.T @ grid.neighbours @ reach).nonzero())))


@dataclass(frozen=True, eq=False)
class System:
    """Solves T^T K T q = T^T f for u = T q.

    A solver holds one factorisation. If it has since been given another matrix, this one is factored again.
    """

    structure: Structure
    solver: Solver
    stiffness: SymmetricMatrix  # K, in global axes, without supports or links
    free_motions: FreeMotions | None = None

    @cached_property
    def reduced(self) -> SymmetricMatrix:
        """The matrix T^T K T. With T = I + D, only the rows of D's few DOFs take part in the products."""
        if self.structure.dofs.is_identity:
            return self.stiffness
        transformation, pattern = self.structure.transformation.matrix, self.solver.pattern
        change = sparse.csr_array(transformation - sparse.eye_array(transformation.shape[0]))
        change.eliminate_zeros()
        changed = np.flatnonzero(np.diff(change.indptr))
        change, rows = change[changed], self.stiffness.rows(changed)
        one_sided = change.T @ rows
        values = self.stiffness.lower.data.copy()
        pattern.add(values, one_sided + one_sided.T + change.T @ rows[:, changed] @ change)
        return pattern.matrix(values)

    def factored(self) -> Solver:
        """Returns the solver, holding this system's factorisation."""
        self.solver.factor(self.reduced)
        return self.solver

    @cached_property
    def mass(self) -> sparse.csr_array:
        return sparse.csr_array(sum(block.mass_matrix(self.structure) for block in blocks_of(self.structure)))

    @cached_property
    def inertia(self) -> RigidBodyInertia | None:
        return RigidBodyInertia(self.structure, self.free_motions, self.mass) if self.free_motions else None

    def times_stiffness(self, displacements: Array) -> Array:
        """Returns K u, for arrays of shape (cases, nodes, 6)."""
        columns = displacements.reshape(len(displacements), len(self.solver.free)).T
        return (self.stiffness @ columns).T.reshape(displacements.shape)

    def solve(self, forces: Array, enforced: Array | None = None) -> tuple[Array, Array]:
        """Returns the displacements and the reactions at held DOFs. All arrays are (cases, nodes, 6), in global axes.

        `enforced` moves the held DOFs. A free structure's own inertia balances the forces (inertia relief), and its
        displacements are measured from its mean axes.
        """
        transformation, axes = self.structure.transformation, self.structure.dofs.axes
        held = ~self.solver.free.reshape(-1, 6)
        if self.inertia:
            forces = self.inertia.relieved(forces)
        if enforced is not None:
            enforced = transformation.expand(axes.to_local(enforced) * held)
            forces = forces - self.times_stiffness(enforced)
        unknowns, reactions = self.factored().solve(transformation.reduce(forces))
        displacements = transformation.expand(unknowns)
        if enforced is not None:
            displacements = displacements + enforced
        if self.inertia:
            displacements = self.inertia.elastic_part(displacements)
        return displacements, axes.to_global(reactions)

    def solve_roughly(self, forces: Array) -> Array:
        """Returns the displacements alone, and does not check them. That suits the many loads of a derivative."""
        transformation, forces = (
            self.structure.transformation,
            self.inertia.relieved(forces) if self.inertia else forces,
        )
        unknowns = self.factored().solve_rows(transformation.reduce(forces).reshape(len(forces), -1))
        displacements = transformation.expand(unknowns.reshape(forces.shape))
        return self.inertia.elastic_part(displacements) if self.inertia else displacements

    @property
    def has_shape_dependent_constraints(self) -> bool:
        return bool(self.structure.dofs.links or self.free_motions)

    def add_constraint_derivative(self, into: Sensitivity, unbalanced: Array, displacements: Array) -> None:
        """Adds what the links and the mean axes contribute to the derivative of a product of two solutions.

        `unbalanced` is f - K u of one solution, which those constraints carry. `displacements` are of the other.
        """
        if self.inertia:
            self.inertia.add_work_derivative(into, unbalanced, displacements)
            unbalanced = self.inertia.relieved(unbalanced[None])[0]
        self.structure.transformation.add_work_derivative(into.nodes, unbalanced, displacements)

    def under(self, supports: Antisymmetry, floats: bool) -> "System":
        """Returns the same K under other supports. If it `floats`, inertia balances the motions left free."""
        solver = self.solver.variant(supports, lambda: Solver(self.solver.pattern, supports.held(self.structure)))
        return replace(self, solver=solver, free_motions=(supports.free_motions or None) if floats else None)

    def stiffened(self, extra: sparse.sparray) -> "System":
        """Returns the system with K + extra in place of K, on a factorisation of its own."""
        values = self.stiffness.lower.data.copy()
        self.solver.pattern.add(values, extra)
        return replace(self, solver=self.solver.twin, stiffness=self.solver.pattern.matrix(values))


def factorise(structure: Structure, solver: Solver, extra: sparse.sparray | None = None) -> System:
    """Assembles and factors the stiffness of all blocks, plus any symmetric `extra` between all DOFs in global axes."""
    shell, *parts = blocks_of(structure)
    values = shell.assemble_stiffness(structure, solver.pattern)
    for part in parts:
        values += part.assemble_stiffness(structure, solver.pattern)
    if extra is not None:
        solver.pattern.add(values, extra)
    free_motions = solver.free_motions if isinstance(solver, FloatingSolver) else None
    system = System(structure, solver, solver.pattern.matrix(values), free_motions)
    system.factored()
    return system
