"""Forces that act at the end of a rigid arm, which turns with the structure.

A turn θ moves the arm's end by θ x r + θ x (θ x r) / 2. The work of a force F on the second term is a stiffness
against the turn: positive if the force pulls on the arm, and negative if it pushes.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ribvault.arrays import Array, Indices
from ribvault.fem.dofs import sparse_blocks
from ribvault.fem.links import RigidFit

_MOST_GAUGES = 100  # nodes on which the turn of a spread arm is measured; its stiffness joins them all to each other
_GOLDEN_RATIO = (1 + 5**0.5) / 2


def arm_stiffness(forces: Array, reaches: Array) -> Array:
    """Returns the stiffness (..., 3, 3) against the turn of arms that reach this far to these forces."""
    outer = forces[..., :, None] * reaches[..., None, :]
    return np.sum(forces * reaches, axis=-1)[..., None, None] * np.eye(3) - (outer + outer.swapaxes(-1, -2)) / 2


def shortening(turns: Array, weights: Array) -> Array:
    """Returns H (..., 3, 3), for which F H r is the weighted sum of θ K θ over the turns (modes, ..., 3)."""
    return np.tensordot(weights, arm_stiffness(turns, turns), axes=1)


def gauge_rows(count: int) -> Indices:
    """Picks the nodes on which a spread arm's turn is measured: all, or a sample that follows no row of the mesh."""
    if count <= _MOST_GAUGES:
        return np.arange(count)
    return np.unique((np.arange(_MOST_GAUGES) * _GOLDEN_RATIO % 1 * count).astype(int))


def gauge_pairs(nodes: Indices) -> Indices:
    """Returns the pairs of nodes (pairs, 2) that the stiffness of an arm on these nodes joins."""
    gauges = nodes[gauge_rows(len(nodes))]
    return gauges[np.argwhere(np.tri(len(gauges), k=-1))]


@dataclass(frozen=True, eq=False)
class NodeArms:
    """Arms that each turn with one node."""

    nodes: Indices
    forces: Array  # (arms, 3)
    reaches: Array  # (arms, 3): from the node to where the force acts

    def scaled(self, factor: float) -> "NodeArms":
        return replace(self, forces=factor * self.forces)

    @property
    def turn_stiffnesses(self) -> Array:
        return arm_stiffness(self.forces, self.reaches)

    def stiffness(self, node_count: int) -> sparse.csr_array:
        blocks = np.pad(self.turn_stiffnesses, ((0, 0), (3, 0), (3, 0)))
        return sparse_blocks(self.nodes, self.nodes, blocks, node_count)

    def change_of_forces(self, moves: Array, turns: Array) -> Array:
        """Returns what the nodal forces (nodes, 6) gain by finite moves (nodes, 3) and turns (nodes, 3, 3)."""
        swings = np.einsum("aij,aj->ai", turns[self.nodes], self.reaches) - self.reaches
        change = np.zeros((len(moves), 6))
        np.add.at(change[:, 3:], self.nodes, np.cross(swings, self.forces))
        return change


@dataclass(frozen=True, eq=False)
class SpreadArm:
    """An arm that turns with the mean motion of some nodes, as on a distributing coupling."""

    nodes: Indices
    weights: Array  # (nodes, 6), as in a `RigidFit`
    spokes: Array  # (nodes, 3): from where the force acts to each node
    force: Array  # (3,)

    def scaled(self, factor: float) -> "SpreadArm":
        return replace(self, force=factor * self.force)

    @cached_property
    def _fit(self) -> RigidFit:
        return RigidFit(self.spokes, self.weights)

    @cached_property
    def _gauge(self) -> tuple[Indices, RigidFit]:
        rows = gauge_rows(len(self.nodes))
        return rows, RigidFit(self.spokes[rows], self.weights[rows])

    @cached_property
    def _spread(self) -> Array:
        return self._fit.spread(np.pad(self.force, (0, 3)))

    @property
    def turn_stiffnesses(self) -> Array:
        return arm_stiffness(self._spread[:, :3], -self.spokes).sum(axis=0, keepdims=True)

    def stiffness(self, node_count: int) -> sparse.csr_array:
        rows, gauge = self._gauge
        to_turn, nodes = gauge.matrices[:, 3:], self.nodes[rows]
        blocks = np.einsum("aki,kl,blj->abij", to_turn, self.turn_stiffnesses[0], to_turn, optimize=True)
        pairs = np.repeat(nodes, len(nodes)), np.tile(nodes, len(nodes))
        return sparse_blocks(*pairs, blocks.reshape(-1, 6, 6), node_count)

    def stiffness_derivative(self, modes: Array, weights: Array) -> tuple[Array, Array, Array]:
        """Returns the derivatives of the weighted sum of `mode @ K @ mode` for the spokes, weights and force."""
        rows, gauge = self._gauge
        gauged = modes[:, self.nodes[rows]]
        turns = np.einsum("aij,maj->mi", gauge.matrices[:, 3:], gauged)
        shortened = shortening(turns, weights)
        pulls = np.pad(-self.spokes @ shortened, ((0, 0), (0, 3)))
        for_spokes, for_weights = self._fit.work_derivative(np.pad(self.force, (0, 3)), pulls)
        for_spokes -= self._spread[:, :3] @ shortened
        for mode, moment in zip(gauged, 2 * weights[:, None] * turns @ self.turn_stiffnesses[0]):
            through_spokes, through_weights = gauge.work_derivative(np.pad(moment, (3, 0)), mode)
            for_spokes[rows] += through_spokes
            for_weights[rows] += through_weights
        return for_spokes, for_weights, np.einsum("aij,aj->i", self._fit.matrices[:, :3], pulls)

    def change_of_forces(self, moves: Array, turns: Array) -> Array:
        """Returns the change of the forces, with the arm turned to fit its nodes best by the method of Procrustes."""
        shares, moved = self.weights[:, 0], self.spokes + moves[self.nodes]
        centre, moved_centre = (np.average(points, axis=0, weights=shares) for points in (self.spokes, moved))
        correlation = (shares * (moved - moved_centre).T) @ (self.spokes - centre)
        left, _, right = np.linalg.svd(correlation + np.tensordot(self.weights[:, 3] / 2, turns[self.nodes], axes=1))
        rotation = left @ np.diag([1, 1, np.linalg.det(left @ right)]) @ right
        turned = replace(self, spokes=moved - moved_centre + rotation @ centre)
        change = np.zeros((len(moves), 6))
        change[self.nodes] = turned._spread - self._spread
        return change


Arms = NodeArms | SpreadArm
