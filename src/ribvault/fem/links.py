"""Links: couplings that give the motion of some nodes in terms of other nodes' motion."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from ribvault.arrays import Array, Indices, Mask


def skew(vectors: Array) -> Array:
    """Returns the matrices for which `skew(a) @ b` is the cross product a x b, as (..., 3, 3)."""
    return np.cross(np.eye(3), vectors[..., None, :])


def rigid_transfer(arms: Array) -> Array:
    """Returns the maps (..., 6, 6) from a point's motion to that of the end of a rigid arm, u + θ x arm.

    Its transpose carries a force and a moment the other way.
    """
    transfer = np.zeros((*arms.shape[:-1], 6, 6), dtype=np.result_type(arms, float))
    transfer[...] = np.eye(6)
    transfer[..., :3, 3:] = -skew(arms)
    return transfer


class LinkTerms(NamedTuple):
    """`u[dependent] = sum of matrices @ u[independent]`, with a row for each pair of nodes, in global axes."""

    dependent: Indices
    independent: Indices
    matrices: Array  # (pairs, 6, 6)
    components: Mask  # (pairs, 6): the dependent node's DOFs that follow, in that node's own axes


class Link(Protocol):
    def terms(self, nodes: Array) -> LinkTerms: ...

    def add_work_derivative(self, for_nodes: Array, nodes: Array, forces: Array, displacements: Array) -> None:
        """Adds the derivative, for the nodes' positions, of the work of `forces` on the dependent nodes' motion."""


@dataclass(frozen=True, eq=False)
class RigidLinks:
    """Each slave moves with its master as one rigid body, as in Nastran's RBE2."""

    masters: Indices  # (links,)
    slaves: Indices  # (links,)
    components: Mask  # (links, 6) or (6,)

    def terms(self, nodes: Array) -> LinkTerms:
        matrices = rigid_transfer(nodes[self.slaves] - nodes[self.masters])
        return LinkTerms(self.slaves, self.masters, matrices, np.broadcast_to(self.components, matrices.shape[:2]))

    def add_work_derivative(self, for_nodes: Array, nodes: Array, forces: Array, displacements: Array) -> None:
        for_arms = np.cross(forces[self.slaves, :3], displacements[self.masters, 3:])
        np.add.at(for_nodes, self.slaves, for_arms)
        np.add.at(for_nodes, self.masters, -for_arms)


@dataclass(frozen=True, eq=False)
class RigidFit:
    """The rigid-body motion q of an origin that best fits the motions u_i of some points.

    It minimises sum |u_i - S_i q|^2, weighted by W_i, where S_i is the rigid transfer along the arm to point i. So
    q = sum G_i u_i, with G_i = (sum S^T W S)^-1 S_i^T W_i. By virtual work, G_i^T spreads a force and a moment at the
    origin over the points, as linear beam theory spreads them over a cross-section.
    """

    arms: Array  # (points, 3)
    weights: Array  # (points, 6)

    @cached_property
    def _transfers(self) -> Array:
        return rigid_transfer(self.arms)

    @cached_property
    def _inverse(self) -> Array:
        """The inverse of sum S^T W S, taken about the points' centre, where a long arm costs no digits."""
        centre = np.average(self.arms, axis=0, weights=self.weights.sum(axis=1))
        transfers = rigid_transfer(self.arms - centre)
        normal = np.einsum("nki,nk,nkj->ij", transfers, self.weights, transfers, optimize=True)
        scale = 1 / np.sqrt(np.where(np.diag(normal) > 0, np.diag(normal), 1.0))
        scales, to_origin = np.outer(scale, scale), rigid_transfer(-centre)
        return to_origin @ (np.linalg.pinv(normal * scales, hermitian=True) * scales) @ to_origin.T

    @property
    def matrices(self) -> Array:
        """The matrices G_i, as (points, 6, 6)."""
        return self._inverse @ (self._transfers.swapaxes(1, 2) * self.weights[:, None, :])

    def spread(self, resultant: Array) -> Array:
        """Returns the forces and moments that stand for this resultant at the origin, as (points, 6)."""
        return self.weights * (self._transfers @ (self._inverse @ resultant))

    def work_derivative(self, resultant: Array, displacements: Array) -> tuple[Array, Array]:
        """Returns the derivatives of `resultant @ q` for the arms and the weights, at fixed displacements."""
        fitted = self._inverse @ np.einsum("nki,nk->i", self._transfers, self.weights * displacements)
        misfits, multiplier = displacements - self._transfers @ fitted, self._inverse @ resultant
        intensities = self._transfers @ multiplier
        for_arms = np.cross((self.weights * misfits)[:, :3], multiplier[3:])
        for_arms -= np.cross((self.weights * intensities)[:, :3], fitted[3:])
        return for_arms, intensities * misfits


@dataclass(frozen=True, eq=False)
class DistributingLink:
    """The reference node follows the mean motion of some nodes and adds no stiffness, as in Nastran's RBE3."""

    reference: int
    nodes: Indices
    weights: Array  # (nodes, 6), in global axes. Those of rotations are lengths squared times those of translations
    components: Mask  # (6,) of the reference node

    def _fit(self, nodes: Array) -> RigidFit:
        return RigidFit(nodes[self.nodes] - nodes[self.reference], self.weights)

    def terms(self, nodes: Array) -> LinkTerms:
        count = len(self.nodes)
        components = np.broadcast_to(self.components, (count, 6))
        return LinkTerms(np.full(count, self.reference), self.nodes, self._fit(nodes).matrices, components)

    def add_work_derivative(self, for_nodes: Array, nodes: Array, forces: Array, displacements: Array) -> None:
        for_arms, _ = self._fit(nodes).work_derivative(forces[self.reference], displacements[self.nodes])
        np.add.at(for_nodes, self.nodes, for_arms)
        for_nodes[self.reference] -= for_arms.sum(axis=0)
