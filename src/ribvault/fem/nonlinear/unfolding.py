"""The whole structure that a half, a quarter or an eighth stands for, so that it can collapse without symmetry.

Each copy of the model is described in its own mirrored axes, in which it is the same as the model: no element, part or
load needs mirroring. On a plane, equations make one copy's motion the mirror image of its neighbour's. Bit k of a
copy's number says whether it lies beyond plane k.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ribvault.arrays import Array, Indices, Mask
from ribvault.fem.analysis.rigid_body import mechanisms
from ribvault.fem.analysis.system import solver_for
from ribvault.fem.arms import Arms
from ribvault.fem.connectivity import Connectivity
from ribvault.fem.dofs import DofMap, NodeAxes
from ribvault.fem.links import DistributingLink, Link, RigidLinks
from ribvault.fem.loads import Load
from ribvault.fem.nonlinear.load_case import NonlinearCase
from ribvault.fem.structure import Structure

_PER_ELEMENT = (
    *("section", "mass", "density", "void_interpolation"),
    *("heights", "recovery_matrices", "ply_heights", "ply_matrices"),
)


@dataclass(frozen=True, eq=False)
class Mirror:
    normal: Array
    nodes: Indices  # that lie in its plane


@dataclass(frozen=True, eq=False)
class Unfolding:
    """The mirrors must be square or parallel to each other."""

    model: Structure
    mirrors: Sequence[Mirror]

    @property
    def copies(self) -> int:
        return 2 ** len(self.mirrors)

    @cached_property
    def _element_order(self) -> Indices:
        """Sorts the elements of all copies so that the quadrilaterals come first."""
        grid = self.model.grid
        return np.argsort(np.tile(np.arange(len(grid.elements)) >= grid.quadrilaterals, self.copies), kind="stable")

    @property
    def first_nodes(self) -> Indices:
        return len(self.model.nodes) * np.arange(self.copies)

    def on_elements(self, of_copies: Sequence[np.ndarray]) -> np.ndarray:
        return np.concatenate(of_copies)[self._element_order]

    def by_copy(self, on_elements: Array) -> Array:
        """Returns (copies, the model's elements): the inverse of `on_elements`."""
        return on_elements[np.argsort(self._element_order)].reshape(self.copies, -1)

    def copy_shapes(self, whole: Structure) -> list[Structure]:
        return [replace(self.model, nodes=nodes) for nodes in np.split(whole.nodes, self.copies)]

    def unfolded(self, values: Array, flipped: Sequence[bool]) -> Array:
        """Extends a field on the model's nodes to all copies. It is antisymmetric about the `flipped` mirrors."""
        bits = sum(1 << k for k, is_flipped in enumerate(flipped) if is_flipped)
        return np.concatenate([(-1) ** (copy & bits).bit_count() * values for copy in range(self.copies)])

    def case(self, loads: Sequence[Load], fixed: Mask, on_planes: Mask) -> NonlinearCase:
        """Returns the unfolded case. `fixed` (nodes, 6) is what true supports hold, `on_planes` what symmetry holds."""
        whole, fixed = self._structure(fixed), np.tile(fixed, (self.copies, 1))
        if free := mechanisms(whole, fixed):
            # Holding a few of the DOFs that symmetry keeps at rest stops these motions, and shifts no symmetric state.
            unsuitable = ~np.tile(on_planes, (self.copies, 1)) | fixed | whole.transformation.dependent
            fixed = fixed | free.determinate_supports(whole, unsuitable)
        solver = solver_for(whole, fixed)
        return NonlinearCase(whole, solver.pattern, solver.free, [_OnAllCopies(load, self) for load in loads])

    def _structure(self, fixed: Mask) -> Structure:
        model, firsts = self.model, self.first_nodes.tolist()
        axes, size = model.dofs.axes, 6 * len(model.nodes)
        own = sparse.csr_array((size, size)) if model.dofs.equations is None else model.dofs.equations
        dofs = DofMap(
            NodeAxes(
                np.concatenate([axes.nodes + first for first in firsts]), np.concatenate([axes.axes] * len(firsts))
            ),
            tuple(_shifted(link, first) for first in firsts for link in model.dofs.links),
            sparse.csr_array(sparse.block_diag([own] * self.copies) + self._ties(fixed)),
        )
        parts: Sequence[Any] = model.parts
        walls: dict[str, Any] = {name: self.on_elements([getattr(model, name)] * self.copies) for name in _PER_ELEMENT}
        elements = self.on_elements([model.grid.elements + first for first in firsts])
        return Structure(
            Connectivity(elements, self.copies * len(model.nodes)),
            np.tile(model.nodes, (self.copies, 1)),
            stress_at=model.stress_at,
            parts=tuple(replace(part, elements=part.elements + first) for first in firsts for part in parts),
            dofs=dofs,
            **walls,
        )

    def _ties(self, fixed: Mask) -> sparse.csr_array:
        """Ties each DOF on a plane to its image in the copy before that plane, unless it is held or follows a link."""
        model, size = self.model, 6 * len(self.model.nodes)
        taken = np.tile(fixed | model.transformation.dependent, (self.copies, 1, 1))
        ties = sparse.csr_array((self.copies * size,) * 2)
        for bit, mirror in enumerate(self.mirrors):
            reflection = np.kron(np.diag([1, -1]), np.eye(3) - 2 * np.outer(mirror.normal, mirror.normal))
            axes = model.dofs.axes.matrices(mirror.nodes)
            signs = np.sign(np.einsum("nij,jk,nik->ni", axes, reflection, axes))
            dofs = 6 * mirror.nodes[:, None] + np.arange(6)
            for copy in (copy for copy in range(self.copies) if copy >> bit & 1):
                tied = ~taken[copy, mirror.nodes]
                places = copy * size + dofs[tied], (copy - (1 << bit)) * size + dofs[tied]
                ties += sparse.csr_array((signs[tied], places), shape=ties.shape)
                taken[copy, mirror.nodes] = True
        return ties


def _shifted(link: Link, first: int) -> Link:
    if isinstance(link, RigidLinks):
        return replace(link, masters=link.masters + first, slaves=link.slaves + first)
    assert isinstance(link, DistributingLink)
    return replace(link, reference=link.reference + first, nodes=link.nodes + first)


@dataclass(frozen=True, eq=False)
class _OnAllCopies(Load):
    load: Load
    unfolding: Unfolding

    @property
    def constant(self) -> bool:
        return self.load.constant

    def forces(self, structure: Structure) -> Array:
        return np.concatenate([self.load.forces(copy) for copy in self.unfolding.copy_shapes(structure)])

    def pressures(self, structure: Structure) -> Array | None:
        found = [self.load.pressures(copy) for copy in self.unfolding.copy_shapes(structure)]
        given = [pressures for pressures in found if pressures is not None]
        return self.unfolding.on_elements(given) if given else None

    def arms(self, structure: Structure) -> list[Arms]:
        copies = zip(self.unfolding.copy_shapes(structure), self.unfolding.first_nodes)
        return [replace(arm, nodes=arm.nodes + first) for copy, first in copies for arm in self.load.arms(copy)]

    def thermal_strains(self, structure: Structure) -> Array | None:
        model, copies = self.unfolding.model, self.unfolding.copies
        if (strains := self.load.thermal_strains(model)) is None:
            return None
        of_shell, of_parts = np.split(strains, [len(model.grid.elements)])
        return np.concatenate([self.unfolding.on_elements([of_shell] * copies), np.tile(of_parts, copies)])

    def enforced_displacements(self, structure: Structure) -> Array | None:
        moves = self.load.enforced_displacements(self.unfolding.model)
        return None if moves is None else np.tile(moves, (self.unfolding.copies, 1))
