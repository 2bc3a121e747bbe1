"""Loads that are spread over points, lines, areas or masses."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import sparse

from ribvault.arrays import Array, Indices, Mask
from ribvault.fem.arms import Arms, NodeArms, SpreadArm, shortening
from ribvault.fem.links import RigidFit
from ribvault.fem.loads import Load
from ribvault.fem.structure import Sensitivity, Structure


class SpreadLoad(Load):
    """A vector times the share of a count, a length, an area or a mass that each node carries."""

    vector: Array  # (6,)
    total: bool  # the vector is the sum, not the intensity

    def shares(self, structure: Structure) -> Array:
        raise NotImplementedError

    def add_share_derivative(self, into: Sensitivity, weights: Array) -> None:
        """Adds the derivative of `shares @ weights`."""
        raise NotImplementedError

    def integration_points(self, structure: Structure) -> tuple[sparse.csr_array, Array]:
        """Returns the interpolation matrix (points, nodes) and the weights. By default the points are the nodes."""
        shares = self.shares(structure)
        nodes = np.flatnonzero(shares)
        return sparse.eye_array(len(shares), format="csr")[nodes], shares[nodes]

    def add_weight_derivative(self, into: Sensitivity, factors: Array) -> None:
        """Adds the derivative of the integration points' `weights @ factors`."""
        self.add_share_derivative(into, self.integration_points(into.structure)[0].T @ factors)

    def forces(self, structure: Structure) -> Array:
        shares = self.shares(structure)
        return np.outer(shares / shares.sum() if self.total else shares, self.vector)

    def add_work_derivative(self, into: Sensitivity, displacements: Array) -> None:
        weights = displacements @ self.vector
        if self.total:
            shares = self.shares(into.structure)
            weights = (weights - shares @ weights / shares.sum()) / shares.sum()
        self.add_share_derivative(into, weights)


@dataclass(frozen=True, eq=False)
class PointLoad(SpreadLoad):
    """A load that some nodes share equally."""

    nodes: Indices
    vector: Array
    total: bool = True

    def shares(self, structure: Structure) -> Array:
        return np.bincount(self.nodes, minlength=len(structure.nodes)).astype(float)

    def add_share_derivative(self, into: Sensitivity, weights: Array) -> None:
        """Adds nothing, since the shares are constant."""


@dataclass(frozen=True, eq=False)
class LineLoad(SpreadLoad):
    where: Indices  # (sides, 2): the nodes of element sides
    vector: Array
    total: bool = False

    def spans(self, structure: Structure) -> Array:
        return structure.nodes[self.where[:, 1]] - structure.nodes[self.where[:, 0]]

    def shares(self, structure: Structure) -> Array:
        halves = np.repeat(np.linalg.norm(self.spans(structure), axis=1) / 2, 2)
        return np.bincount(self.where.ravel(), halves, len(structure.nodes)).astype(float)

    def add_share_derivative(self, into: Sensitivity, weights: Array) -> None:
        self.add_weight_derivative(into, weights[self.where].ravel())

    def integration_points(self, structure: Structure) -> tuple[sparse.csr_array, Array]:
        """Returns two Gauss points on each side, so that a varying traction gets its consistent forces."""
        near, sides = (1 + 3**-0.5) / 2, len(self.where)
        values, columns = np.tile([near, 1 - near, 1 - near, near], sides), np.repeat(self.where, 2, axis=0).ravel()
        shape = 2 * sides, len(structure.nodes)
        interpolation = sparse.csr_array((values, columns, np.arange(0, 4 * sides + 1, 2)), shape=shape)
        return interpolation, np.repeat(np.linalg.norm(self.spans(structure), axis=1) / 2, 2)

    def add_weight_derivative(self, into: Sensitivity, factors: Array) -> None:
        spans = self.spans(into.structure)
        for_spans = spans * (factors.reshape(-1, 2).mean(axis=1) / np.linalg.norm(spans, axis=1))[:, None]
        np.add.at(into.nodes, self.where, np.stack([-for_spans, for_spans], axis=1))


@dataclass(frozen=True, eq=False)
class SurfaceLoad(SpreadLoad):
    """A load per area, per area projected on the x-y plane, or per mass."""

    where: Indices  # elements
    vector: Array
    total: bool = False
    per: Literal["area", "plan", "mass"] = "area"

    def _measure(self, structure: Structure) -> tuple[int, Array]:
        """Returns the column of the tributaries that counts, and each element's factor on it."""
        factor = np.bincount(self.where, minlength=len(structure.mass)).astype(float)
        if self.per == "plan":
            return 3, factor * np.sign(structure.tributaries[:, 0, 3])
        if self.per == "mass":
            return 0, factor * structure.mass * structure.void_interpolation
        return 0, factor

    def shares(self, structure: Structure) -> Array:
        column, factor = self._measure(structure)
        shares = structure.grid.scatter(structure.tributaries[..., column] * factor[:, None])
        for part in structure.parts if self.per == "mass" else ():
            if part.host_elements is not None:  # it weighs where its hosts do
                slide = np.isin(part.host_elements, self.where)[:, None, None] * np.eye(6)[[0] * 4]
                shares = shares + part.scatter(structure, part.inertia_forces(structure, slide))[:, 0]
        return shares

    def add_share_derivative(self, into: Sensitivity, weights: Array) -> None:
        column, factor = self._measure(into.structure)
        at_corners = into.structure.grid.gather(weights)
        if self.per == "mass":
            into.add_corner_masses(at_corners * np.bincount(self.where, minlength=len(factor))[:, None])
        else:
            into.tributaries[..., column] += at_corners * factor[:, None]


@dataclass(frozen=True, eq=False)
class Resultant(Load):
    """A force and a moment at a point, spread over some nodes as a distributing coupling spreads them.

    The moment goes in as forces that grow with the distance from the nodes' centre. Couples carry the same share as
    they would over the wall's true cross-section: next to none at a hole, and all of a moment about a straight edge.
    """

    spread: SpreadLoad  # its vector is the force and the moment, and its integration points carry them
    point: Array  # (3,) stays in its place when the shape changes
    gyration_radius: float  # of the wall: its thickness over the root of 12

    @property
    def _per_weight(self) -> Array:
        return np.repeat([1.0, self.gyration_radius**2], 3)

    def _fit(self, structure: Structure) -> tuple[sparse.csr_array, RigidFit]:
        to_points, weights = self.spread.integration_points(structure)
        return to_points, RigidFit(to_points @ structure.nodes - self.point, np.outer(weights, self._per_weight))

    def forces(self, structure: Structure) -> Array:
        to_points, fit = self._fit(structure)
        return to_points.T @ fit.spread(self.spread.vector)

    def add_work_derivative(self, into: Sensitivity, displacements: Array) -> None:
        to_points, fit = self._fit(into.structure)
        for_arms, for_weights = fit.work_derivative(self.spread.vector, to_points @ displacements)
        into.nodes[:] += to_points.T @ for_arms
        self.spread.add_weight_derivative(into, for_weights @ self._per_weight)

    def arms(self, structure: Structure) -> list[Arms]:
        if not (force := self.spread.vector[:3]).any():
            return []
        shares = self.spread.shares(structure)
        nodes = np.flatnonzero(shares)
        return [SpreadArm(nodes, np.outer(shares[nodes], self._per_weight), structure.nodes[nodes] - self.point, force)]

    def add_arm_derivative(self, into: Sensitivity, modes: Array, weights: Array) -> None:
        for arm in self.arms(into.structure):
            assert isinstance(arm, SpreadArm)
            for_spokes, for_weights, _ = arm.stiffness_derivative(modes, weights)
            into.nodes[arm.nodes] += for_spokes
            for_shares = np.zeros(len(into.nodes))
            for_shares[arm.nodes] = for_weights @ self._per_weight
            self.spread.add_share_derivative(into, for_shares)


@dataclass(frozen=True, eq=False)
class PartsWeight(Load):
    """An acceleration on the beams, rods and masses. The shell's own weight is a `SurfaceLoad` per mass."""

    acceleration: Array  # (3,)
    nodes: Mask  # an element counts if all its nodes are among these

    def _accelerations(self, elements: Indices) -> Array:
        inside = np.asarray(self.nodes[elements].all(axis=1))
        return np.broadcast_to(inside[:, None, None] * np.pad(self.acceleration, (0, 3)), (*elements.shape, 6))

    def forces(self, structure: Structure) -> Array:
        forces = super().forces(structure)
        for part in (part for part in structure.parts if part.host_elements is None):
            forces += part.scatter(structure, part.inertia_forces(structure, self._accelerations(part.elements)))
        return forces

    def add_work_derivative(self, into: Sensitivity, displacements: Array) -> None:
        for part in into.structure.parts:
            part.add_mass_derivative(into, part.gather(displacements), self._accelerations(part.elements))

    def arms(self, structure: Structure) -> list[Arms]:
        """Returns the arms of masses whose centres lie off their nodes. The first moment stands for an arm's reach."""
        arms: list[Arms] = []
        for part in structure.parts:
            first_moments = np.zeros((*part.elements.shape, 3))
            for slide in np.eye(6)[:3]:
                moments = part.inertia_forces(structure, np.broadcast_to(slide, (*part.elements.shape, 6)))[..., 3:]
                first_moments += np.cross(slide[:3], moments) / 2
            if (off := first_moments.any(axis=-1)).any():
                arms.append(
                    NodeArms(part.elements[off], self._accelerations(part.elements)[off, :3], first_moments[off])
                )
        return arms

    def add_arm_derivative(self, into: Sensitivity, modes: Array, weights: Array) -> None:
        for part in into.structure.parts:
            shortened = shortening(modes[:, part.elements, 3:], weights)
            for_moments = np.einsum("enij,enj->eni", shortened, self._accelerations(part.elements)[..., :3])
            for slide in np.eye(6)[:3]:
                turns = np.pad(np.cross(for_moments, slide[:3]) / 2, ((0, 0), (0, 0), (3, 0)))
                part.add_mass_derivative(into, turns, np.broadcast_to(slide, turns.shape))
