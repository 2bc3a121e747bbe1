"""Loads that follow the shape. Each gives its nodal forces, and the derivative of their work on given displacements."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import sparse

from ribvault.arrays import Array, Indices, Mask
from ribvault.fem.arms import Arms, NodeArms, SpreadArm, shortening
from ribvault.fem.links import RigidFit
from ribvault.fem.structure import Sensitivity, Structure
from ribvault.fem.wetting import wet_weights


class Load:
    """Anything that a load case holds. Each kind overrides the effects that it has."""

    @property
    def constant(self) -> bool:
        """Whether a buckling or collapse factor leaves it as it is."""
        return False

    def forces(self, structure: Structure) -> Array:
        """Returns forces and moments in global axes, as (nodes, 6)."""
        return np.zeros((len(structure.nodes), 6))

    def add_work_derivative(self, into: Sensitivity, displacements: Array) -> None:
        """Adds the derivative of `sum(forces * displacements)`, with the displacements held."""

    def pressures(self, structure: Structure) -> Array | None:
        """Returns the pressure (elements, 4) against the normals, as each corner carries it. It is in `forces`."""
        return None

    def add_pressure_derivative(self, into: Sensitivity, weights: Array) -> None:
        """Adds the derivative of `sum(weights * pressures)`."""

    def arms(self, structure: Structure) -> list[Arms]:
        """Returns the arms on which it acts. What they put on the undeformed structure is in `forces`."""
        return []

    def add_arm_derivative(self, into: Sensitivity, modes: Array, weights: Array) -> None:
        """Adds the derivative of the weighted sum of `mode @ K @ mode`, where K is the stiffness of its arms."""

    def follows(self, structure: Structure) -> bool:
        """Tells whether its forces are those on the deformed structure, as a pressure's are."""
        return self.pressures(structure) is not None

    def stiffness(self, structure: Structure) -> sparse.csr_array | None:
        """Returns what a load that follows adds to the stiffness, apart from its pressures and its arms."""
        return None

    def add_stiffness_derivative(self, into: Sensitivity, modes: Array, weights: Array) -> None:
        """Adds the derivative of the weighted sum of `mode @ stiffness @ mode`."""

    def link_growth(self, structure: Structure) -> Array | None:
        """Returns how far dependent DOFs move beyond what their links give them, as (nodes, 6) in global axes."""
        return None

    def thermal_strains(self, structure: Structure) -> Array | None:
        """Returns the free expansion of each element: the shell's, then each part's in turn."""
        return None

    def enforced_displacements(self, structure: Structure) -> Array | None:
        """Returns prescribed displacements (nodes, 6) in global axes. Only the components along held DOFs count."""
        return None


def _sum_of_given(arrays: Iterable[Array | None]) -> Array | None:
    given = [array for array in arrays if array is not None]
    return np.sum(given, axis=0) if given else None


def total_forces(loads: Sequence[Load], structure: Structure) -> Array:
    return sum((load.forces(structure) for load in loads), np.zeros((len(structure.nodes), 6)))


def total_pressures(loads: Sequence[Load], structure: Structure) -> Array | None:
    return _sum_of_given(load.pressures(structure) for load in loads)


def thermal_strains(loads: Sequence[Load], structure: Structure) -> Array | None:
    return _sum_of_given(load.thermal_strains(structure) for load in loads)


def link_growth(loads: Sequence[Load], structure: Structure) -> Array | None:
    return _sum_of_given(load.link_growth(structure) for load in loads)


def enforced_displacements(loads: Sequence[Load], structure: Structure) -> Array | None:
    return _sum_of_given(load.enforced_displacements(structure) for load in loads)


@dataclass(frozen=True, eq=False)
class NodalLoad(Load):
    """Given forces and moments."""

    nodes: Indices
    vectors: Array  # (nodes, 6)

    def forces(self, structure: Structure) -> Array:
        forces = super().forces(structure)
        np.add.at(forces, self.nodes, self.vectors)
        return forces


class FacetBalance(NodalLoad):
    """What flat facets need beside a load on a curved surface, so as not to bend falsely."""


def without_facet_balance(loads: Sequence[Load]) -> list[Load]:
    """Returns the loads without their facet balance, for drawing and for a model with curved elements."""
    return [load for load in loads if not isinstance(unfactored(load), FacetBalance)]


def unfactored(load: Load) -> Load:
    return split_factor(load)[0]


def split_factor(load: Load) -> tuple[Load, float]:
    """Returns the load without its factors, and their product."""
    factor = 1.0
    while isinstance(load, Factored):
        load, factor = load.load, factor * load.factor
    return load, factor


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
        return structure.grid.scatter(structure.tributaries[..., column] * factor[:, None])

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
        for part in structure.parts:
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


def load_points(structure: Structure, elements: Indices) -> Array:
    """Returns the centre (elements, 4, 3) of what each corner carries. A pressure there gives the consistent force."""
    return _load_point_weights(structure, elements) @ structure.corners[elements]


def _load_point_weights(structure: Structure, elements: Indices) -> Array:
    """Returns ∫ N_a N_b over ∫ N_a on the reference cell, as (elements, 4, 4)."""
    weights = np.empty((len(elements), 4, 4))
    for cell, first, end in structure.grid.cell_ranges:
        products = sum(point.weight * np.outer(point.shape, point.shape) for point in cell.points)
        rows = np.pad(products / np.sum(products, axis=1, keepdims=True), ((0, 0), (0, 4 - cell.corners)))
        weights[(first <= elements) & (elements < end)] = rows[np.arange(4) % cell.corners]
    return weights


@dataclass(frozen=True, eq=False)
class Pressure(Load):
    """A pressure against the normals of some elements."""

    where: Indices  # elements
    value: Array | float  # one for all, a column with one for each, or (elements, 4) at their `load_points`

    def _values(self, structure: Structure) -> Array | float:
        return self.value

    def pressures(self, structure: Structure) -> Array:
        pressures = np.zeros((len(structure.mass), 4))
        np.add.at(pressures, self.where, self._values(structure))
        return pressures

    def forces(self, structure: Structure) -> Array:
        pushes = structure.grid.scatter(-self.pressures(structure)[..., None] * structure.tributaries[..., 1:])
        return np.pad(pushes, ((0, 0), (0, 3)))

    def add_work_derivative(self, into: Sensitivity, displacements: Array) -> None:
        structure = into.structure
        translations = structure.grid.gather(displacements[:, :3])
        into.tributaries[..., 1:] -= self.pressures(structure)[..., None] * translations
        self.add_pressure_derivative(into, -np.einsum("ecx,ecx->ec", structure.tributaries[..., 1:], translations))


@dataclass(frozen=True, eq=False)
class Hydrostatic(Pressure):
    """`value` is the liquid's weight per volume. The pressure is that times the depth below the level."""

    level: float

    def _depths(self, structure: Structure) -> tuple[Array, Array]:
        """Returns the corners' depths, and the matrices that give the mean depth which each carries."""
        depths = self.level - structure.corners[self.where, :, 2]
        return depths, wet_weights(structure.grid, self.where, depths)

    def _values(self, structure: Structure) -> Array:
        depths, to_means = self._depths(structure)
        return self.value * np.einsum("eac,ec->ea", to_means, depths)

    def add_pressure_derivative(self, into: Sensitivity, weights: Array) -> None:
        _, to_means = self._depths(into.structure)
        into.corners[self.where, :, 2] -= np.einsum("ea,eac->ec", weights[self.where] * self.value, to_means)


@dataclass(frozen=True, eq=False)
class Temperature(Load):
    """A change that is uniform through the wall."""

    change: float
    # Per degree, for each element: the shell's, then each part's in turn. Zero where the temperature stays.
    expansion: Array

    def thermal_strains(self, structure: Structure) -> Array:
        return self.change * self.expansion


@dataclass(frozen=True, eq=False)
class EnforcedDisplacement(Load):
    nodes: Indices
    vectors: Array  # (nodes, 6), in global axes

    def enforced_displacements(self, structure: Structure) -> Array:
        moves = np.zeros((len(structure.nodes), 6))
        moves[self.nodes] = self.vectors
        return moves


@dataclass(frozen=True, eq=False)
class Factored(Load):
    """Another load, times a factor."""

    load: Load
    factor: float
    made_constant: bool = False

    @property
    def constant(self) -> bool:
        return self.made_constant or self.load.constant

    def _scaled(self, values: Array | None) -> Array | None:
        return None if values is None else self.factor * values

    def forces(self, structure: Structure) -> Array:
        return self.factor * self.load.forces(structure)

    def add_work_derivative(self, into: Sensitivity, displacements: Array) -> None:
        self.load.add_work_derivative(into, self.factor * displacements)

    def pressures(self, structure: Structure) -> Array | None:
        return self._scaled(self.load.pressures(structure))

    def add_pressure_derivative(self, into: Sensitivity, weights: Array) -> None:
        self.load.add_pressure_derivative(into, self.factor * weights)

    def arms(self, structure: Structure) -> list[Arms]:
        return [arm.scaled(self.factor) for arm in self.load.arms(structure)]

    def add_arm_derivative(self, into: Sensitivity, modes: Array, weights: Array) -> None:
        self.load.add_arm_derivative(into, modes, self.factor * weights)

    def follows(self, structure: Structure) -> bool:
        return self.load.follows(structure)

    def stiffness(self, structure: Structure) -> sparse.csr_array | None:
        matrix = self.load.stiffness(structure)
        return None if matrix is None else self.factor * matrix

    def add_stiffness_derivative(self, into: Sensitivity, modes: Array, weights: Array) -> None:
        self.load.add_stiffness_derivative(into, modes, self.factor * weights)

    def link_growth(self, structure: Structure) -> Array | None:
        return self._scaled(self.load.link_growth(structure))

    def thermal_strains(self, structure: Structure) -> Array | None:
        return self._scaled(self.load.thermal_strains(structure))

    def enforced_displacements(self, structure: Structure) -> Array | None:
        return self._scaled(self.load.enforced_displacements(structure))
