"""Straight two-node members: Timoshenko beams, and rods that carry no bending.

A beam's own x axis runs from its first end to its second, and y lies towards its orientation vector. Each end has the
DOFs u, v, w, rx, ry, rz in those axes. See Przemieniecki, "Theory of Matrix Structural Analysis", for the stiffness.
"""

from dataclasses import dataclass

import numpy as np

from ribvault.arrays import Array, Indices, Mask
from ribvault.fem.arms import arm_stiffness
from ribvault.fem.blocks.part import Part, flat
from ribvault.fem.links import rigid_transfer

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(3)  # exact for the geometric stiffness
_NO_STIFFNESS = 1e-10  # share of its first value below which a released DOF's pivot is round-off
_DOF = np.eye(12)
_STRETCH, _TWIST = _DOF[6] - _DOF[0], _DOF[9] - _DOF[3]
# In the x-y plane, then in the x-z plane: the sideways move of the second end past the first, and each end's slope.
_SWAY = np.array([_DOF[7] - _DOF[1], _DOF[8] - _DOF[2]])
_FIRST_SLOPE, _SECOND_SLOPE = np.array([_DOF[5], -_DOF[4]]), np.array([_DOF[11], -_DOF[10]])


def _length(vectors: Array) -> Array:
    return np.sqrt(np.sum(vectors * vectors, axis=-1))


def _times(factors: Array, matrices: Array) -> Array:
    return factors[:, None, None] * matrices


def _cubic_slopes(length: Array, s: float) -> Array:
    """Returns the slopes (elements, 2, 12) in both planes at the share s of the length, from the beam's own DOFs."""
    of_sway = _times(6 * s * (1 - s) / length, _SWAY)
    return of_sway + (1 - s) * (1 - 3 * s) * _FIRST_SLOPE + s * (3 * s - 2) * _SECOND_SLOPE


@dataclass(frozen=True, eq=False)
class Beams(Part):
    """Two-node beams. Each array has a row for each element."""

    elements: Indices  # (elements, 2)
    modulus: Array
    shear_modulus: Array
    area: Array
    second_moments: Array  # (elements, 2, 2): the integrals of [[y y, y z], [y z, z z]] over the section
    torsion_constant: Array
    shear_areas: Array  # (elements, 2) along y and z; inf leaves out shear deformation
    mass_per_length: Array
    orientation: Array  # (elements, 3): a vector in the x-y plane
    offsets: Array | float = 0.0  # (elements, 2, 3): from each node to the section's centroid, in global axes
    releases: Mask | None = None  # (elements, 12): the end DOFs, in the beam's axes, that carry nothing
    stress_points: Array | None = None  # (elements, points, 2): y and z
    torsion_radius: Array | float = 0.0  # the largest shear stress is the torque times this, over the torsion constant
    shear_centre: Array | None = None  # (elements, 2): y and z from the centroid. Its v, w and torque are those there

    @property
    def joins_rigidly(self) -> bool:
        pinned = self.releases is not None and self.releases.any()
        return bool(not pinned and np.all(self.torsion_constant * np.linalg.det(self.second_moments) > 0))

    def frame(self, positions: Array) -> tuple[Array, Array]:
        """Returns each element's length, and its axes (elements, 3, 3) as rows."""
        ends = positions + self.offsets
        length = _length(ends[:, 1] - ends[:, 0])
        along = (ends[:, 1] - ends[:, 0]) / length[:, None]
        z = np.cross(along, self.orientation)
        z = z / _length(z)[:, None]
        return length, np.stack([along, np.cross(z, along), z], axis=1)

    def lengths(self, positions: Array) -> Array:
        return self.frame(positions)[0]

    def slopes(self, positions: Array, places: Array) -> Array:
        """Returns the slopes (places, elements, 2, 12) in both planes at shares of the length, from the nodes' DOFs."""
        length, _, to_local = self._local(positions)
        return np.array([_cubic_slopes(length, s) @ to_local for s in places])

    def _local_stiffness(self, length: Array) -> Array:
        """Returns the sum of four ways to deform: stretch, twist, uniform bending, and bending with shear."""
        rigidity = _times(self.modulus, self.second_moments)
        stiffness = _times(self.modulus * self.area / length, np.outer(_STRETCH, _STRETCH))
        stiffness = stiffness + _times(self.shear_modulus * self.torsion_constant / length, np.outer(_TWIST, _TWIST))
        uniform = _SECOND_SLOPE - _FIRST_SLOPE
        stiffness = stiffness + uniform.T @ _times(1 / length, rigidity) @ uniform
        double = _FIRST_SLOPE + _SECOND_SLOPE - _times(2 / length, _SWAY)
        shear_ratio = _times(12 / (self.shear_modulus * length**2), rigidity * (1 / self.shear_areas)[:, None, :])
        softened = np.linalg.solve(np.eye(2) + shear_ratio, _times(3 / length, rigidity))
        return stiffness + double.swapaxes(1, 2) @ softened @ double

    def _condensation(self, stiffness: Array) -> Array:
        """Gives each released DOF the value at which it carries nothing, and leaves the others as they are."""
        matrix = np.broadcast_to(_DOF, stiffness.shape)
        if self.releases is None:
            return matrix
        for dof in np.flatnonzero(self.releases.any(axis=0)):
            row = (matrix.swapaxes(1, 2) @ stiffness @ matrix)[:, dof]
            stiff = row[:, dof].real > _NO_STIFFNESS * stiffness[:, dof, dof].real
            ratios = np.where(stiff[:, None], row / np.where(stiff, row[:, dof], 1.0)[:, None], _DOF[dof])
            matrix = matrix - matrix[:, :, dof, None] * (self.releases[:, dof, None] * ratios)[:, None, :]
        return matrix

    def _to_ends(self, axes: Array) -> Array:
        """Returns the maps (elements, 12, 12) from global nodal DOFs to the centroid's, in the beam's axes."""
        transfers = rigid_transfer(np.broadcast_to(self.offsets, (len(axes), 2, 3)))
        matrix = np.zeros((len(axes), 12, 12), dtype=axes.dtype)
        for end, first in enumerate((0, 6)):
            matrix[:, first : first + 3, first : first + 6] = axes @ transfers[:, end, :3]
            matrix[:, first + 3 : first + 6, first : first + 6] = axes @ transfers[:, end, 3:]
        return matrix

    def _local(self, positions: Array) -> tuple[Array, Array, Array]:
        """Returns the length, the stiffness in the beam's own DOFs, and the matrix that gives those from the nodes'."""
        length, axes = self.frame(positions)
        stiffness = self._local_stiffness(length)
        to_ends = self._to_ends(axes)
        if self.shear_centre is not None:
            to_ends[:, [1, 2]] += self._sway_per_twist * to_ends[:, None, 3]
            to_ends[:, [7, 8]] += self._sway_per_twist * to_ends[:, None, 9]
        return length, stiffness, self._condensation(stiffness) @ to_ends

    @property
    def _sway_per_twist(self) -> Array:
        """How far a twist moves the shear centre past the centroid, along y and z, as (elements, 2, 1)."""
        centres = np.zeros((len(self.elements), 2)) if self.shear_centre is None else self.shear_centre
        return (centres[:, ::-1] * [-1, 1])[..., None]

    def element_stiffness(self, positions: Array) -> Array:
        _, stiffness, to_local = self._local(positions)
        return to_local.swapaxes(1, 2) @ stiffness @ to_local

    @property
    def _polar_radius_squared(self) -> Array:
        return np.trace(self.second_moments, axis1=1, axis2=2) / self.area

    def element_mass(self, positions: Array) -> Array:
        """Lumps half the mass at each end, with the section's inertia about the axis."""
        length, axes = self.frame(positions)
        shares = np.tile([1.0, 1, 1, 0, 0, 0], 2) + np.outer(self._polar_radius_squared, _DOF[3] + _DOF[9])
        lumps, to_ends = (self.mass_per_length * length / 2)[:, None] * shares, self._to_ends(axes)
        return to_ends.swapaxes(1, 2) @ (lumps[..., None] * to_ends)

    def section_forces(self, positions: Array, deformation: Array) -> Array:
        """Returns N, Vy, Vz, T, My and Mz (elements, 2, 6) at each end, on the cut facing +x. Tension is positive."""
        _, stiffness, to_local = self._local(positions)
        on_ends = stiffness @ (to_local @ flat(deformation)[..., None])
        return on_ends.reshape(-1, 2, 6) * np.array([[-1.0], [1.0]])

    def tension(self, positions: Array, deformation: Array) -> Array:
        return self.section_forces(positions, deformation)[:, 1, 0]

    def element_geometric_stiffness(self, positions: Array, deformation: Array) -> Array:
        """Uses the energy N (v'^2 + w'^2 + r^2 φ'^2) / 2 - (My φ)' v' - (Mz φ)' w', with cubic v and w and linear φ.

        That covers flexural, torsional and lateral-torsional buckling of a doubly symmetric section without warping.
        """
        length, _, to_local = self._local(positions)
        forces = self.section_forces(positions, deformation)
        tension, first, second = forces[:, 1, 0], forces[:, 0, 4:], forces[:, 1, 4:]
        matrix = _times(tension * self._polar_radius_squared / length, np.outer(_TWIST, _TWIST))
        for s, weight in zip((_POINTS + 1) / 2, _WEIGHTS / 2):
            slopes = _cubic_slopes(length, s)
            moments, twist = first + s * (second - first), _DOF[3] + s * _TWIST
            coupling = slopes.swapaxes(1, 2) @ (moments[..., None] * _TWIST + (second - first)[..., None] * twist)
            of_centroid = slopes - _times(1 / length, self._sway_per_twist * _TWIST)
            matrix = matrix + _times(weight * tension * length, of_centroid.swapaxes(1, 2) @ of_centroid)
            matrix = matrix - weight * (coupling + coupling.swapaxes(1, 2))
        matrix = to_local.swapaxes(1, 2) @ matrix @ to_local
        if np.any(self.offsets):  # each is an arm, on which the beam pulls
            pulls = (forces[..., :3] * np.array([[1.0], [-1.0]])) @ self.frame(positions)[1]
            on_arms = arm_stiffness(pulls, np.broadcast_to(self.offsets, pulls.shape))
            matrix[:, 3:6, 3:6] += on_arms[:, 0]
            matrix[:, 9:, 9:] += on_arms[:, 1]
        return matrix

    @property
    def is_shape_known(self) -> Mask:
        """Says for each element whether it has stress points."""
        if self.stress_points is None:
            return np.zeros(len(self.elements), dtype=bool)
        return np.asarray(self.stress_points.any(axis=(1, 2)))

    @property
    def _outer_fibres(self) -> Array:
        """The stress points, or else the corners of the rectangle with the same radii of gyration."""
        if self.stress_points is not None and self.is_shape_known.all():
            return self.stress_points
        count = 4 if self.stress_points is None else max(4, self.stress_points.shape[1])
        halves = np.sqrt(3 * np.einsum("eii->ei", self.second_moments) / self.area[:, None])
        points = np.resize([1, 1, -1, 1, -1, -1, 1, -1], (count, 2)) * halves[:, None]
        if self.stress_points is not None:
            known = self.is_shape_known
            points[known] = self.stress_points[known][:, np.arange(count) % self.stress_points.shape[1]]
        return points

    def element_stresses(self, positions: Array, deformation: Array) -> Array:
        """Combines the normal stress at the stress points of both ends with the largest shear of torsion."""
        forces = self.section_forces(positions, deformation)
        points = self._outer_fibres
        first_moments = np.stack([-forces[..., 5], forces[..., 4]], axis=-1)  # the integrals of stress times y and z
        gradients = first_moments @ np.linalg.pinv(self.second_moments)
        normal = forces[..., :1] / self.area[:, None, None] + gradients @ points.swapaxes(1, 2)
        per_torque = self.torsion_radius / np.where(self.torsion_constant > 0, self.torsion_constant, np.inf)
        return _von_mises(normal, _times(per_torque, forces[..., 3:4])).reshape(len(forces), -1)


@dataclass(frozen=True, eq=False)
class Rods(Part):
    """Pin-ended members. Each array has a row for each element."""

    elements: Indices  # (elements, 2)
    modulus: Array
    area: Array
    mass_per_length: Array
    torsional_rigidity: Array | float = 0.0  # G J
    second_moment: Array | float = 0.0  # the least, with which it buckles as a pinned strut; 0 if it is not known

    def lengths(self, positions: Array) -> Array:
        return self._span(positions)[0]

    def _span(self, positions: Array) -> tuple[Array, Array]:
        """Returns the length and the direction."""
        length = _length(positions[:, 1] - positions[:, 0])
        return length, (positions[:, 1] - positions[:, 0]) / length[:, None]

    def _between_ends(self, translations: Array, rotations: Array | float = 0.0) -> Array:
        """Returns the matrix that resists the ends' relative translation and rotation with these 3 x 3 matrices."""
        one_end = np.zeros((len(translations), 6, 6), dtype=translations.dtype)
        one_end[:, :3, :3], one_end[:, 3:, 3:] = translations, rotations
        return np.block([[one_end, -one_end], [-one_end, one_end]])

    def element_stiffness(self, positions: Array) -> Array:
        length, along = self._span(positions)
        axial = along[:, :, None] * along[:, None, :]
        return self._between_ends(
            _times(self.modulus * self.area / length, axial), _times(self.torsional_rigidity / length, axial)
        )

    def element_mass(self, positions: Array) -> Array:
        return _times(self.mass_per_length * self._span(positions)[0] / 2, np.diag(np.tile([1.0, 1, 1, 0, 0, 0], 2)))

    def tension(self, positions: Array, deformation: Array) -> Array:
        length, along = self._span(positions)
        stretch = np.sum(along * (deformation[:, 1, :3] - deformation[:, 0, :3]), axis=1)
        return self.modulus * self.area * stretch / length

    def element_geometric_stiffness(self, positions: Array, deformation: Array) -> Array:
        length, along = self._span(positions)
        across = np.eye(3) - along[:, :, None] * along[:, None, :]
        return self._between_ends(_times(self.tension(positions, deformation) / length, across))

    def element_stresses(self, positions: Array, deformation: Array) -> Array:
        return _von_mises(self.tension(positions, deformation) / self.area, 0.0)[:, None]


def _von_mises(normal: Array, shear: Array | float) -> Array:
    squared = normal**2 + 3 * shear**2
    return np.where(squared.real > 0, np.sqrt(squared), 0.0)  # at no stress, the complex step would see a slope
