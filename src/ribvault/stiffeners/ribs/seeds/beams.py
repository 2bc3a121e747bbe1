"""Ribs as offset Timoshenko beams that are tied to the skin by interpolation, and add no unknowns.

This is the cheap model on which thousands of candidates are compared. Each short segment of a beam has the energy

    l / 2 (EA e^2 + 2 ES e k + EI k^2 + GA g^2 + GJ t^2),

with its stretch e and curvature k at the skin's mid-surface, its shear g and its twist t.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ribvault.arrays import Array, Indices, Mask
from ribvault.cad.geometry.vectors import unit_vectors
from ribvault.stiffeners.ribs.layout.polyline import Polyline
from ribvault.stiffeners.ribs.layout.skin import Skin, SurfacePoints, facet_normals
from ribvault.stiffeners.ribs.profile import Profile
from ribvault.stiffeners.ribs.sections import THICKNESS

_SEGMENT = 1.3  # elements
_SHEAR_CORRECTION = 5 / 6


# Solves the skin with this much more stiffness. It gives displacement fields u, of shape (fields, dofs), such that the
# objective falls by the sum of u dK u.
Respond = Callable[[sparse.csr_array], Array]


@dataclass(frozen=True, eq=False)
class BareSkin:
    """The structure that the beams are to stiffen."""

    nodes: Array  # the skin's, in its present shape
    walls: Array  # (elements, 3): the thickness, Young's modulus and shear modulus
    responder: Callable[[Indices], Respond]  # for stiffness between these pairs of nodes


class Beams:
    def __init__(self, skin: Skin, paths: Sequence[Polyline], bare: BareSkin, profile: Profile) -> None:
        self._profile = profile
        stations = [path.at(path.stations(_SEGMENT * skin.element_size)) for path in paths]
        owner = np.repeat(np.arange(len(paths)), [len(points) for points in stations])
        located = skin.locator.locate(np.vstack(stations))
        starts = np.flatnonzero(np.diff(owner) == 0)
        corners = bare.nodes[skin.mesh.elements]
        points, normals = located.of(corners), facet_normals(corners)[located.elements]
        spans = points[starts + 1] - points[starts]
        self.member: Indices = owner[starts]
        self.lengths = np.maximum(np.linalg.norm(spans, axis=1), 1e-3 * skin.element_size)
        self._walls = (bare.walls[located.elements[starts]] + bare.walls[located.elements[starts + 1]]) / 2
        self._nodes = np.hstack([skin.mesh.elements[located.elements[ends]] for ends in (starts, starts + 1)])

        tangent = unit_vectors(spans)
        lateral = unit_vectors(np.cross(normals[starts] + normals[starts + 1], tangent))
        shifts, turns = _interpolation(skin, located, corners)
        same = sparse.kron(sparse.eye_array(len(points), format="csr"), sparse.eye_array(3), format="csr")
        first, second = (same[(3 * ends[:, None] + np.arange(3)).ravel()] for ends in (starts, starts + 1))
        slope = sparse.diags_array(np.repeat(1 / self.lengths, 3)) @ (second - first)
        self._strains = [
            _along(tangent) @ slope @ shifts,
            _along(lateral) @ slope @ turns,
            _along(np.cross(tangent, lateral)) @ slope @ shifts + _along(lateral) @ (first + second) @ turns / 2,
            _along(tangent) @ slope @ turns,
        ]

    def keep(self, members: Mask) -> None:
        """Drops the segments of the other members, which makes the matrix sparser."""
        kept = members[self.member]
        self.member, self.lengths, self._walls = self.member[kept], self.lengths[kept], self._walls[kept]
        self._nodes = self._nodes[kept]
        self._strains = [sparse.csr_array(rows)[kept] for rows in self._strains]

    @property
    def node_pairs(self) -> Indices:
        """(pairs, 2): the nodes that a segment ties together."""
        return self._nodes[:, np.argwhere(np.tri(8, k=-1))].reshape(-1, 2)

    def rigidities(self, sizes: Array) -> Array:
        """(5, segments): EA, ES, EI, GA and GJ, for each member's height, thickness, flange width and thickness."""
        return beam_rigidities(self._profile, sizes[:, self.member], self._walls.T, self.lengths)

    def stiffness(self, rigidities: Array) -> sparse.csr_array:
        """Between the skin's degrees of freedom, six for each node."""
        axial, coupling, bending, shear, torsion = (sparse.diags_array(row * self.lengths) for row in rigidities)
        blocks = [[axial, coupling, None, None], [coupling, bending, None, None]]
        blocks += [[None, None, shear, None], [None, None, None, torsion]]
        strains = sparse.vstack(self._strains, format="csr")
        return sparse.csr_array(strains.T.tocsr() @ (sparse.block_array(blocks, format="csr") @ strains))

    def energy_terms(self, fields: Array) -> Array:
        """(5, segments): what multiplies each rigidity in the sum of u K u over displacement fields (fields, dofs)."""
        stretch, curvature, shear, twist = (rows @ fields.T for rows in self._strains)
        terms = np.array([stretch**2, 2 * stretch * curvature, curvature**2, shear**2, twist**2])
        return terms.sum(axis=-1) * self.lengths


def beam_rigidities(profile: Profile, sizes: Array, walls: Array, lengths: Array | float) -> Array:
    """Returns EA, ES, EI, GA and GJ as rows. `walls` has the skin's thickness, Young's modulus and shear modulus."""
    section, sides, (skin, young, shear) = profile.section, profile.sides, walls
    sizes = sizes - np.outer(THICKNESS, np.minimum(profile.process.taper * sizes[0], sizes[1] / 2))  # a taper's mean
    area, first_moment, second_moment = (section.moment(sizes, power, skin / 2) for power in range(3))
    area, first_moment, second_moment = len(sides) * area, sum(sides) * first_moment, len(sides) * second_moment
    # A segment's own bending, added to its shear, makes one integration point exact for a beam.
    flexibility = 1 / (_SHEAR_CORRECTION * shear * len(sides) * sizes[0] * sizes[1])
    flexibility += lengths**2 / (12 * young * second_moment)
    torsion = len(sides) * section.torsion_constant(sizes)
    return np.array([young * area, young * first_moment, young * second_moment, 1 / flexibility, shear * torsion])


def _along(vectors: Array) -> sparse.csr_array:
    """(n, 3 n): the dot product with each vector."""
    return sparse.csr_array((vectors.ravel(), np.arange(vectors.size), np.arange(0, vectors.size + 1, 3)))


def _interpolation(skin: Skin, located: SurfacePoints, corners: Array) -> tuple[sparse.csr_array, sparse.csr_array]:
    """The displacements and the rotations at points of the skin, each of shape (3 points, dofs).

    Half of each corner's rotation links into the deflection, which makes that exact for constant curvature.
    """
    count, nodes = len(located.elements), skin.mesh.elements[located.elements]
    arms = located.of(corners)[:, None] - corners[located.elements]
    weights = located.weights[..., None, None]
    direct = weights * np.eye(3)
    linked = weights * np.cross(np.eye(3), arms[:, :, None]).swapaxes(-1, -2) / 2

    def matrix(of_shifts: Array, of_turns: Array) -> sparse.csr_array:
        values = np.concatenate([of_shifts, of_turns], axis=-1)
        rows = np.broadcast_to(np.arange(3 * count).reshape(-1, 1, 3, 1), values.shape)
        columns = np.broadcast_to(6 * nodes[..., None, None] + np.arange(6), values.shape)
        used = np.abs(values) > 1e-12 * np.abs(values).max()
        return sparse.csr_array(
            (values[used], (rows[used], columns[used])), shape=(3 * count, 6 * len(skin.mesh.nodes))
        )

    return matrix(direct, linked), matrix(0 * direct, direct)
