"""The rigid-body motions that supports leave free: finding them, naming them, and balancing them by inertia."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from ribvault.arrays import Array, Indices, Mask, box_diagonal
from ribvault.fem.blocks.shell import blocks_of
from ribvault.fem.dofs import sparse_blocks
from ribvault.fem.errors import AnalysisError
from ribvault.fem.links import rigid_transfer
from ribvault.fem.structure import Sensitivity, Structure

# Supports that resist a motion with less leverage than this share of the structure's size do not hold it.
_LEAST_LEVERAGE = 1e-6
_ROUND_OFF = 1e-12  # a stiffness, as a share of that in another direction at the same node
_MOST_BODIES = 200  # in the search for mechanisms, which is a dense eigenproblem


def idle_dofs(structure: Structure, ties: Indices | None = None) -> Mask:
    """Returns the independent DOFs that nothing stiffens, such as the rotations at a rod's free end, as (nodes, 6)."""
    stiff = np.repeat(structure.grid.on_shell, 6).reshape(-1, 6)
    if ties is not None:
        stiff[ties] = True
    if stiff.all():
        return ~stiff
    transformation = structure.transformation
    resisted = abs(transformation.matrix).T @ stiff.ravel().astype(float) > _ROUND_OFF
    for part in structure.parts:
        diagonal = transformation.congruent(part.stiffness_matrix(structure)).diagonal().reshape(-1, 3)
        resisted |= (diagonal > _ROUND_OFF * diagonal.max(axis=1, keepdims=True)).ravel()
    return ~resisted.reshape(-1, 6) & ~transformation.dependent


@dataclass(frozen=True, eq=False)
class FreeMotions:
    """The motions in which each body moves rigidly, and nothing resists."""

    bodies: Indices  # (nodes,) the number of each node's body
    coefficients: Array  # (motions, bodies, 6): each body's slide and turn at the centre
    centre: Array
    size: float

    def __len__(self) -> int:
        return len(self.coefficients)

    def at(self, nodes: Array) -> Array:
        """Returns the motions of these nodes, as (motions, nodes, 6)."""
        return np.einsum("nij,mnj->mni", rigid_transfer(nodes - self.centre), self.coefficients[:, self.bodies])

    def _scaled(self, motions: Array) -> Array:
        return motions * np.repeat([1.0, self.size], 3)

    def moving_bodies(self) -> Indices:
        return np.flatnonzero(np.linalg.norm(self._scaled(self.coefficients), axis=(0, 2)) > 1e-3)

    def phrases(self, body: int) -> list[str]:
        """Describes each way in which this body can move, such as "slide along x"."""
        _, strengths, motions = np.linalg.svd(self._scaled(self.coefficients[:, body]), full_matrices=False)
        return _phrases(motions[strengths > 1e-3], self.centre, self.size)

    def without_idle(self, structure: Structure, idle: Mask) -> "FreeMotions":
        """Less the motions of idle DOFs alone, such as a rod's spin about its own axis."""
        felt = (self._scaled(structure.dofs.axes.to_local(self.at(structure.nodes))) * ~idle).reshape(len(self), -1)
        squares, mixtures = np.linalg.eigh(felt @ felt.T)
        kept = mixtures.T[squares > _LEAST_LEVERAGE**2 * max(squares[-1], 1.0)]
        return replace(self, coefficients=np.tensordot(kept, self.coefficients, axes=1))

    def determinate_supports(self, structure: Structure, held: Mask) -> Mask:
        """Returns one more DOF to hold for each motion, with the best leverage. Translations come before rotations."""
        if not len(self):
            return np.zeros(held.shape, dtype=bool)
        held = held | idle_dofs(structure)
        local = self._scaled(structure.dofs.axes.to_local(self.at(structure.nodes))) * np.repeat([1.0, 1e-4], 3)
        order = linalg.qr((local * ~held).reshape(len(self), -1), mode="r", pivoting=True)[1]
        return np.isin(np.arange(held.size), order[: len(self)]).reshape(held.shape)


def unresisted_motions(structure: Structure, fixed: Mask) -> FreeMotions:
    """Finds the free motions of the pieces joined by any element or link. `fixed` is in the nodes' own axes."""
    pairs = [structure.transformation.linked_pairs, *(part.node_pairs for part in structure.parts)]
    pieces = replace(structure.grid, ties=np.vstack(pairs)).bodies()
    idle = idle_dofs(structure)
    in_use = np.isin(pieces, pieces[~idle.all(axis=1)])
    if not in_use.all():  # the stray nodes become one piece, which is held
        pieces = np.unique(np.where(in_use, pieces, -1), return_inverse=True)[1]
    free = _unresisted(structure, fixed | ~in_use[:, None], pieces)
    return free.without_idle(structure, idle) if idle.any() and len(free) else free


def mechanisms(structure: Structure, fixed: Mask) -> FreeMotions | None:
    """Finds free motions, including folding at rods, pins, springs and links. Returns None for too many pieces."""
    rigid = [part.node_pairs for part in structure.parts if part.joins_rigidly]
    bodies = replace(structure.grid, ties=np.vstack([np.zeros((0, 2), dtype=int), *rigid])).bodies()
    return _unresisted(structure, fixed | idle_dofs(structure), bodies) if bodies.max() < _MOST_BODIES else None


def _unresisted(structure: Structure, fixed: Mask, bodies: Indices) -> FreeMotions:
    """Returns the null space of the bodies' restraints. Turns are scaled by the size, to compare with slides."""
    nodes, count = structure.nodes, len(structure.nodes)
    centre, size, every = nodes.mean(axis=0), box_diagonal(nodes) or 1.0, np.arange(count)
    unscale = sparse.diags_array(np.tile(np.repeat([1.0, 1 / size], 3), count))
    motions = sparse_blocks(every, bodies, rigid_transfer((nodes - centre) / size), count)[:, : 6 * (bodies.max() + 1)]

    to_local = sparse_blocks(every, every, structure.dofs.axes.matrices(every), count)
    restraints = [to_local[np.flatnonzero(fixed)]]
    restraints += [part.stiffness_matrix(structure) @ unscale for part in structure.parts]
    restraints.append(structure.transformation.constraints @ to_local @ unscale)
    rows = sparse.csr_array(sparse.vstack(restraints))
    lengths = np.sqrt((rows * rows).sum(axis=1))
    resistance = sparse.diags_array(1 / np.where(lengths > 0, lengths, 1.0)) @ rows @ motions

    squares, vectors = np.linalg.eigh((resistance.T @ resistance).toarray())
    free = vectors.T[squares < _LEAST_LEVERAGE**2 * max(squares[-1], 1.0)]
    return FreeMotions(bodies, free.reshape(-1, bodies.max() + 1, 6) * np.repeat([1.0, 1 / size], 3), centre, size)


def _phrases(motions: Array, centre: Array, size: float) -> list[str]:
    """Describes `motions`, which are orthonormal rows of a slide and a turn times the size."""
    mixtures, strengths, _ = np.linalg.svd(motions[:, 3:])
    turning = int(np.count_nonzero(strengths > 1e-4))
    turns, slides = np.split(mixtures.T @ motions, [turning])
    phrases = [f"slide along {_direction(slide, '{}')}" for slide in _aligned_with_axes(slides, 0)[:, :3]]
    for slide, turn in _aligned_with_axes(turns, 3).reshape(-1, 2, 3):
        point = centre + size * np.cross(turn, slide) / (turn @ turn)
        phrases.append(f"turn about {_direction(turn, 'the {} direction')} through {_vector(point, size)}")
    return phrases


def _aligned_with_axes(motions: Array, first: int) -> Array:
    """Recombines the motions so that the three columns from `first` are as near to x, y and z as they can be."""
    if not len(motions):
        return motions
    directions = motions[:, first : first + 3]
    leading = np.sort(linalg.qr(directions, mode="r", pivoting=True)[1][: len(motions)])
    return np.linalg.pinv(directions[:, leading]) @ motions


def _direction(vector: Array, of_axis: str) -> str:
    unit = vector / np.linalg.norm(vector)
    return of_axis.format("xyz"[np.argmax(np.abs(unit))]) if np.abs(unit).max() > 1 - 1e-8 else _vector(unit, 1.0)


def _vector(vector: Array, size: float) -> str:
    return "[" + ", ".join(f"{value if abs(value) > 1e-6 * size else 0:.4g}" for value in vector) + "]"


@dataclass(frozen=True, eq=False)
class RigidBodyInertia:
    """Inertia relief. With R the free motions, it solves K u + M R a = f and R^T M u = 0 for u and a.

    So the acceleration is a = (R^T M R)^-1 R^T f, and u is measured from the mean axes. Arrays are (cases, nodes, 6).
    """

    structure: Structure
    free_motions: FreeMotions
    mass: sparse.csr_array

    @cached_property
    def _motions(self) -> Array:
        return self.free_motions.at(self.structure.nodes)

    def _times_mass(self, displacements: Array) -> Array:
        return (self.mass @ displacements.reshape(-1, self.mass.shape[0]).T).T.reshape(displacements.shape)

    @cached_property
    def _momenta(self) -> Array:
        return self._times_mass(self._motions)

    @cached_property
    def _inverse_mass(self) -> Array:
        rigid_mass = np.tensordot(self._motions, self._momenta, axes=([1, 2], [1, 2]))
        values = np.linalg.eigvalsh(rigid_mass)
        if values[0] <= 1e-14 * values[-1]:
            raise AnalysisError("the structure can move in a way that moves no mass. Give it a density, or a support")
        return linalg.inv(rigid_mass)

    def _amounts(self, vectors: Array, against: Array) -> Array:
        return np.tensordot(vectors, against, axes=([-2, -1], [1, 2])) @ self._inverse_mass

    def accelerations(self, forces: Array) -> Array:
        return np.tensordot(self._amounts(forces, self._motions), self._motions, axes=1)

    def relieved(self, forces: Array) -> Array:
        """Returns the forces, with the inertia that balances them."""
        return forces - np.tensordot(self._amounts(forces, self._motions), self._momenta, axes=1)

    def elastic_part(self, displacements: Array) -> Array:
        return displacements - np.tensordot(self._amounts(displacements, self._momenta), self._motions, axes=1)

    def add_work_derivative(self, into: Sensitivity, forces: Array, displacements: Array) -> None:
        """Adds the derivative of `-displacements @ M R a`, with the acceleration a of these forces held."""
        accelerations = self.accelerations(forces)
        for block in blocks_of(self.structure):
            block.add_mass_derivative(into, -block.gather(displacements), block.gather(accelerations))
        into.nodes -= np.cross(self._times_mass(displacements)[:, :3], accelerations[:, 3:])
