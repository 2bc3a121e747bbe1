"""Writes materials and shell properties as cards."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ribvault.arrays import Array
from ribvault.export.deck_layers import DeckMaterial, Plate, Section
from ribvault.export.deck_model import DeckModel
from ribvault.nastran.syntax.writing import Value, card_text
from ribvault.study.model.given import MEMBRANE_BENDING
from ribvault.study.nastran.walls import RIGID_SHEAR

_SHEAR_RATIO = 5 / 6  # the TS/T of a solid wall


class Walls:
    """Holds the distinct walls. `index` has that of each element that is present, and other arrays one per wall."""

    def __init__(self, model: DeckModel) -> None:
        self._mass_unit, self.materials = model.mass_unit, list(model.layers.materials)
        sections, self.index = model.layers.sections()
        self._sections = [self._as_given(section, section.plate) if section.plate else section for section in sections]
        self.is_directed = np.array([self._is_directed(section) for section in self._sections])
        self._is_pcomp = self.is_directed & [not section.plate for section in self._sections]
        # A PSHELL's offset is on its elements, and a PCOMP's on itself.
        self.offsets = np.array([section.centre * section.thickness for section in self._sections]) * ~self._is_pcomp

    def _as_given(self, section: Section, plate: Plate) -> Section:
        """Other solvers get a plate as a solid layer of another depth. A PSHELL can have its true thickness."""
        ((thickness, index, degrees),) = section.plies
        if (material := plate.true_material(self.materials[index])) not in self.materials:
            self.materials.append(material)
        ply = thickness / plate.depth, self.materials.index(material), degrees
        return replace(section, plies=(ply,), centre=section.centre * plate.depth)

    def _is_directed(self, section: Section) -> bool:
        return len(section.plies) > 1 or not _is_mat1(self.materials[section.plies[0][1]])

    def property_card(self, number: int, wall: int, first_material: int) -> str:
        section = self._sections[wall]
        if not self._is_pcomp[wall]:
            return _pshell(number, first_material + section.plies[0][1], section.thickness, section.plate or Plate())
        bottom = (section.centre - 0.5) * section.thickness if section.centre else None
        plies: list[Value] = []
        for thickness, index, degrees in section.plies:
            plies += [first_material + index, thickness, degrees, "YES"]
        return card_text("PCOMP", number, bottom, *[None] * 6, *plies)

    def material_cards(self, walls: Iterable[int], first_material: int) -> list[str]:
        used = sorted({index for wall in walls for _, index, _ in self._sections[wall].plies})
        return [_material_card(first_material + index, self.materials[index], self._mass_unit) for index in used]


def _is_mat1(material: DeckMaterial) -> bool:
    return material.is_isotropic and not material.strength and material.expansion == material.expansion_across


def _material_card(number: int, material: DeckMaterial, mass_unit: float) -> str:
    density, expansions = material.density / mass_unit or None, (material.expansion, material.expansion_across)
    if _is_mat1(material):
        return card_text("MAT1", number, material.E1, None, material.nu12, density, material.expansion or None)
    moduli = material.E1, material.E2, material.nu12, material.G12, material.G13, material.G23
    strength = (None, *material.strength[:5], None, material.strength[5]) if material.strength else ()
    return card_text("MAT8", number, *moduli, density, *(each or None for each in expansions), *strength)


def _pshell(number: int, material: int, thickness: float, plate: Plate) -> str:
    if plate.bending <= MEMBRANE_BENDING:
        return card_text("PSHELL", number, material, thickness)
    bending = material, None if plate.bending == 1 else plate.bending
    shear = (material, None if plate.shear == 1 else _SHEAR_RATIO * plate.shear)
    heights = [thickness * plate.low, thickness * plate.high] if (plate.low, plate.high) != (-0.5, 0.5) else []
    in_shear = shear if plate.shear < RIGID_SHEAR else (None, None)
    return card_text("PSHELL", number, material, thickness, *bending, *in_shear, None, *heights)


def material_angles(model: DeckModel) -> Array:
    """Returns the angle in degrees from each element's first side to its reference direction."""
    corners = model.structure.corners
    x, y, _ = np.einsum("eij,ej->ie", model.frames, corners[:, 1] - corners[:, 0])
    return (np.degrees(model.layers.reference - np.arctan2(y, x)).round(6) + 180) % 360 - 180
