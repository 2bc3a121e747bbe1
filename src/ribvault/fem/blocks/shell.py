"""The shell's elements as a block. Their properties are the structure's arrays, which a design varies."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ribvault.arrays import Array, Indices
from ribvault.fem.blocks.shell_offset import Offsets
from ribvault.fem.blocks.shell_stress import ShellStresses
from ribvault.fem.elements import shell
from ribvault.fem.linalg.assembly import Pattern
from ribvault.fem.materials.sections import gyration_radius
from ribvault.fem.structure import Block, Sensitivity, Structure

_TRANSLATIONS = np.array([1.0, 1, 1, 0, 0, 0])
_ROUND_OFF = 1e-6  # compression, as a share of the largest membrane force or its equivalent in bending


def on_translations(between_nodes: sparse.csr_array) -> sparse.csr_array:
    """Returns the matrix between DOFs that acts as this one does on each of the three translations."""
    return sparse.csr_array(sparse.kron(between_nodes, sparse.coo_array(np.diag(_TRANSLATIONS)), format="coo"))


def _corner_masses(structure: Structure) -> Array:
    return structure.tributaries[..., 0] * (structure.mass * structure.void_interpolation)[:, None]


@dataclass(frozen=True, eq=False)
class Shell(Block):
    """The mass is lumped at the corners, without rotary inertia."""

    elements: Indices

    @property
    def joins_rigidly(self) -> bool:
        return True

    def scatter(self, structure: Structure, at_elements: Array) -> Array:
        return structure.grid.scatter(at_elements)

    def assemble_stiffness(self, structure: Structure, pattern: Pattern) -> Array:
        return pattern.assemble(shell.stiffness, structure.corners, structure.section).lower.data

    def stiffness_matrix(self, structure: Structure) -> sparse.csr_array:
        lower = Pattern(structure.grid).assemble(shell.stiffness, structure.corners, structure.section).lower
        return sparse.csr_array(lower + sparse.tril(lower, -1).T)

    def elastic_forces(self, structure: Structure, deformation: Array) -> Array:
        arguments = structure.grid, structure.corners, structure.section, deformation, deformation
        return shell.stiffness_product.pullback(*arguments, weights=1.0)[2]

    def add_stiffness_derivative(self, into: Sensitivity, first: Array, second: Array, factor: float) -> Array:
        structure = into.structure
        for_corners, for_section, _, for_second = shell.stiffness_product.pullback(
            structure.grid, structure.corners, structure.section, first, second, weights=factor
        )
        into.corners += for_corners
        into.section += for_section
        return for_second

    def mass_matrix(self, structure: Structure) -> sparse.csr_array:
        lumps = structure.grid.scatter(_corner_masses(structure))
        return sparse.diags_array(np.outer(lumps, _TRANSLATIONS).ravel(), format="csr")

    def inertia_forces(self, structure: Structure, accelerations: Array) -> Array:
        return _corner_masses(structure)[..., None] * _TRANSLATIONS * accelerations

    def add_mass_derivative(self, into: Sensitivity, first: Array, second: Array) -> None:
        into.add_corner_masses(np.einsum("eci,eci->ec", first[..., :3], second[..., :3]))

    def geometric_stiffness(self, structure: Structure, deformation: Array) -> sparse.csr_array:
        between_corners = shell.geometric_stiffness(
            structure.grid, structure.corners, structure.section, deformation, structure.void_interpolation
        )
        matrix = on_translations(structure.grid.matrix(between_corners))
        if structure.offset is None:
            return matrix
        forces = self.elastic_forces(structure, deformation)
        return matrix + Offsets(structure, structure.offset).further_stiffness(between_corners, forces)

    def add_geometric_derivative(self, into: Sensitivity, deformation: Array, modes: Array, weights: Array) -> Array:
        structure, products = into.structure, np.zeros((len(self.elements), 4, 4))
        offsets = None if structure.offset is None else Offsets(structure, structure.offset)
        for mode, weight in zip(modes, weights):
            translations = self.gather(mode[:, :3])
            if offsets:
                translations[offsets.rows] += offsets.swings(mode)
            products += weight * translations @ translations.swapaxes(1, 2)
        arguments = structure.grid, structure.corners, structure.section, deformation, structure.void_interpolation
        for_corners, for_section, for_deformation, for_void_interpolation = shell.geometric_stiffness.pullback(
            *arguments, weights=products
        )
        into.corners += for_corners
        into.section += for_section
        into.void_interpolation += for_void_interpolation
        if offsets:
            between_corners, forces = shell.geometric_stiffness(*arguments), self.elastic_forces(structure, deformation)
            for_forces = offsets.add_derivative(into, between_corners, forces, modes, weights)
            for_deformation = for_deformation + self.add_stiffness_derivative(into, for_forces, deformation, 1.0)
        return for_deformation

    def may_buckle(self, structure: Structure, deformation: Array) -> bool:
        resultants = shell.resultant_field(structure.grid, structure.corners, structure.section, deformation)
        mean, moments, along_r, along_s = np.moveaxis(resultants * structure.void_interpolation[:, None, None], 0, -1)
        xx, yy, xy = np.hstack([mean + along_r, mean - along_r, mean + along_s, mean - along_s])
        least = (xx + yy) / 2 - np.hypot((xx - yy) / 2, xy)
        bending = np.abs(moments / gyration_radius(structure.section))
        largest = max(np.abs([xx, yy, xy]).max(initial=0.0), bending.max(initial=0.0))
        return bool(least.min(initial=0.0) < -_ROUND_OFF * largest)

    def stresses(self, structure: Structure, deformation: Array) -> Array:
        return ShellStresses(structure, deformation).von_mises

    def add_stress_derivative(self, into: Sensitivity, deformation: Array, weights: Array) -> Array:
        stresses = ShellStresses(into.structure, deformation)
        return stresses.add_element_derivative(into, stresses.von_mises_pullback(weights))


def blocks_of(structure: Structure) -> tuple[Block, ...]:
    """Returns the shell, then the parts."""
    return Shell(structure.grid.elements), *structure.parts
