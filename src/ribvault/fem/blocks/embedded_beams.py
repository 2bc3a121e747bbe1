"""Offset Timoshenko beams that run through the shell's elements, and add neither unknowns nor couplings.

Each element is a *chord* from one side of its host to another. Its ends follow those sides, so the chords of one beam
join up. It has four strains at the shell's mid-surface: its stretch, curvature, shear and twist.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ribvault.arrays import Array, Indices, Mask
from ribvault.fem.blocks.part import Part, flat
from ribvault.fem.blocks.shell import on_translations
from ribvault.fem.linalg.assembly import Pattern
from ribvault.fem.structure import Structure

_TRANSLATIONS = np.array([1.0, 1, 1, 0, 0, 0])


@dataclass(frozen=True, eq=False)
class Chords:
    corners: Array  # (chords, 4, 3) of the hosts
    weights: Array  # (chords, 2, 4) of those corners, at both ends
    upwards: Array  # (chords, 3): the side on which an offset is positive
    is_firm: Mask  # (chords, 4): the corners on a support or a crease. A side between two of them cannot bow

    @cached_property
    def ends(self) -> Array:
        return self.weights @ self.corners

    @cached_property
    def lengths(self) -> Array:
        return np.linalg.norm(self.ends[:, 1] - self.ends[:, 0], axis=1)

    @cached_property
    def tangents(self) -> Array:
        return (self.ends[:, 1] - self.ends[:, 0]) / self.lengths[:, None]

    @cached_property
    def slopes(self) -> Array:
        """Turns values at the corners into their slope along the chord, as (chords, 4)."""
        return (self.weights[:, 1] - self.weights[:, 0]) / self.lengths[:, None]

    @cached_property
    def strain_matrices(self) -> Array:
        """Turns the corners' DOFs into the four strains, as (chords, 4, 24).

        Half of each corner's rotation links into the deflection of its sides, which is exact for constant curvature.
        """
        tangent, slopes = self.tangents[:, None], self.slopes[..., None]
        lateral = np.cross(self.upwards[:, None], tangent)
        lateral /= np.linalg.norm(lateral, axis=2, keepdims=True)
        normal = np.cross(tangent, lateral)
        arms = self.weights[..., None] * (self.ends[:, :, None] - self.corners[:, None])
        arms[np.all(self.is_firm[:, None] | (self.weights == 0), axis=2)] = 0.0
        linking = (arms[:, 1] - arms[:, 0]) / (2 * self.lengths[:, None, None])
        means = self.weights.mean(axis=1)[..., None]
        matrices = np.zeros((len(slopes), 4, 4, 6))
        matrices[:, 0, :, :3], matrices[:, 0, :, 3:] = slopes * tangent, np.cross(linking, tangent)
        matrices[:, 1, :, 3:] = slopes * lateral
        matrices[:, 2, :, :3], matrices[:, 2, :, 3:] = slopes * normal, np.cross(linking, normal) + means * lateral
        matrices[:, 3, :, 3:] = slopes * tangent
        return matrices.reshape(-1, 4, 24)

    def strains(self, deformation: Array) -> Array:
        return np.einsum("cki,ci->ck", self.strain_matrices, flat(deformation))


@dataclass(frozen=True, eq=False)
class EmbeddedBeams(Part):
    """They are cut for one shape of the shell, so they have no derivatives for its nodes."""

    elements: Indices  # (chords, 4): the nodes of the hosts
    hosts: Indices
    chords: Chords
    lengths: Array  # of beam, which is less than the chord where a beam ends within its host
    rigidities: Array  # (chords, 4, 4) turn the strains into the axial force, moment, shear force and torque
    mass: Array  # (chords,) per length

    @property
    def host_elements(self) -> Indices:
        return self.hosts

    @cached_property
    def _stiffness(self) -> Array:
        strains = self.chords.strain_matrices
        return strains.swapaxes(1, 2) @ (self.lengths[:, None, None] * self.rigidities) @ strains

    def element_stiffness(self, positions: Array) -> Array:
        return self._stiffness

    def assemble_stiffness(self, structure: Structure, pattern: Pattern) -> Array:
        values = np.zeros(len(pattern.rows))
        pattern.add_within(values, self.hosts, self._stiffness)
        return values

    @cached_property
    def corner_masses(self) -> Array:
        return (self.mass * self.lengths)[:, None] * self.chords.weights.mean(axis=1)

    def mass_matrix(self, structure: Structure) -> sparse.csr_array:
        lumps = self.scatter(structure, self.corner_masses)
        return sparse.diags_array(np.outer(lumps, _TRANSLATIONS).ravel(), format="csr")

    def inertia_forces(self, structure: Structure, accelerations: Array) -> Array:
        return self.corner_masses[..., None] * _TRANSLATIONS * accelerations

    def axial_forces(self, deformation: Array) -> Array:
        return np.einsum("ck,ck->c", self.rigidities[:, 0], self.chords.strains(deformation))

    def geometric_stiffness(self, structure: Structure, deformation: Array) -> sparse.csr_array:
        slopes, count = self.chords.slopes, len(structure.nodes)
        values = (self.axial_forces(deformation) * self.lengths)[:, None, None] * slopes[:, None] * slopes[..., None]
        pairs = np.repeat(self.elements, 4, axis=1).ravel(), np.tile(self.elements, 4).ravel()
        return on_translations(sparse.csr_array((values.ravel(), pairs), shape=(count, count)))

    def may_buckle(self, structure: Structure, deformation: Array) -> bool:
        forces = self.axial_forces(deformation)
        return bool(forces.min(initial=0.0) < -1e-6 * np.abs(forces).max(initial=0.0))
