"""CQUAD4 and CTRIA3, with PSHELL and PCOMP."""

import re
from dataclasses import dataclass, replace

import numpy as np

from ribvault.arrays import Array
from ribvault.nastran.bulk import Bulk, Numbering
from ribvault.nastran.files import DeckText, readable
from ribvault.nastran.grids import Grids
from ribvault.nastran.materials import Material, Materials
from ribvault.nastran.syntax.cards import Card, column, integers, reals
from ribvault.nastran.syntax.numbers import as_integer

_SHEAR_RATIO = 5 / 6  # the default of TS/T
_SAME_MATERIAL = 0.03
# The comments in which Femap, Patran and HyperMesh name a property. The first two stand above its card.
_NAME_ABOVE = re.compile(r"\$\s*(?:Femap.* Property \d+|Elements and Element Properties for region)\s*:(.*)")
_NAME_BY_NUMBER = re.compile(r'\$(?:HMNAME PROP|SXNAME PROP\w*)\s+(\d{1,9})[^"]*"([^"]*)"')


@dataclass(frozen=True)
class DeckPly:
    material: Material
    thickness: float
    degrees: float = 0.0  # from the element's material direction


@dataclass(frozen=True, eq=False)
class ShellProperty:
    card: Card
    plies: tuple[DeckPly, ...]  # from the bottom up; a PSHELL has one
    added_mass: float  # per area
    centre: float = 0.0  # the height of the wall's middle above the element's plane
    bending_ratio: float = 1.0  # the bending stiffness over that of the solid wall; 0 for a membrane
    shear_ratio: float = 1.0  # likewise in transverse shear; inf for none of that deformation
    shear_moduli: tuple[float, float] | None = None  # of a PSHELL whose MID3 is not alike in both directions
    # A PSHELL's two stresses are its membrane's at these heights, as shares of its thickness.
    fibres: tuple[float, float] = (-0.5, 0.5)

    @property
    def thickness(self) -> float:
        return sum(ply.thickness for ply in self.plies)

    @property
    def expansion(self) -> float:
        """The largest of its plies' expansions per degree."""
        return max((value for ply in self.plies for value in ply.material.expansion), key=abs)

    @property
    def expands_evenly(self) -> bool:
        return all(ply.material.expansion == (self.expansion, self.expansion, 0) for ply in self.plies)


class Shells:
    """The shell elements: quadrilaterals, then triangles, which repeat their first node."""

    def __init__(self, bulk: Bulk, grids: Grids, materials: Materials) -> None:
        kinds = (bulk.named("CQUAD4", "CQUADR"), (1, 2, 3, 4)), (bulk.named("CTRIA3", "CTRIAR"), (1, 2, 3, 1))
        self.cards = kinds[0][0] + kinds[1][0]
        self.numbering = Numbering(self.cards, "EID", "CQUAD4 or CTRIA3")
        self.nodes = np.vstack(
            [np.column_stack([grids.numbering.column(cards, f"G{k}") for k in corners]) for cards, corners in kinds]
        )
        self.offset = np.concatenate([reals(cards, "ZOFFS", 0.0) for cards, _ in kinds])
        given = np.concatenate([integers(cards, "PID", 0) for cards, _ in kinds])
        self.property_number = np.where(given != 0, given, self.numbering.numbers)
        self.properties = self._properties(bulk, materials)

        corners = grids.points[self.nodes]
        self.area_vectors = np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1]) / 2
        self._check_shapes(corners, len(kinds[0][0]))
        self.normals = self.area_vectors / np.linalg.norm(self.area_vectors, axis=1, keepdims=True)
        angles = [text for cards, _ in kinds for text in column(cards, "THETA")]
        self.direction = self._material_directions(grids, corners, angles)
        self.thickness = self._thicknesses(bulk)

    def _properties(self, bulk: Bulk, materials: Materials) -> dict[int, ShellProperty]:
        """Returns the shell properties that are in use, by number."""
        cards, properties = bulk.numbered("PSHELL", "PCOMP", "PCOMPG"), {}
        for number, first in zip(*(part.tolist() for part in np.unique(self.property_number, return_index=True))):
            if number not in cards:
                raise self.cards[first].error(f"there is no PSHELL or PCOMP {number}. Check the number.")
            read = _pshell if cards[number].name == "PSHELL" else _laminate
            properties[number] = read(cards[number], materials, bulk)
        return properties

    def _check_shapes(self, corners: Array, quadrilaterals: int) -> None:
        repeats = np.count_nonzero(np.diff(np.sort(self.nodes, axis=1), axis=1) == 0, axis=1)
        flat = np.linalg.norm(self.area_vectors, axis=1) <= 1e-12 * np.sum(np.ptp(corners, axis=1) ** 2, axis=1)
        sides = np.linalg.norm(np.diff(corners[:, :3], axis=1), axis=2)
        flat |= sides.min(axis=1) <= 1e-9 * np.ptp(corners, axis=1).max(axis=1)
        for element in np.flatnonzero(flat | (repeats > (np.arange(len(corners)) >= quadrilaterals))):
            raise self.cards[element].error("it repeats a grid point, or has no area. Mend the mesh.")
        ahead = np.roll(corners[:quadrilaterals], -1, axis=1) - corners[:quadrilaterals]
        turns = np.einsum("ecx,ex->ec", np.cross(np.roll(ahead, 1, axis=1), ahead), self.area_vectors[:quadrilaterals])
        for element in np.flatnonzero(turns.min(axis=1) < -0.02 * turns.mean(axis=1)):
            raise self.cards[element].error(
                "it is concave or crossed. List its grid points in order, or mend the mesh."
            )

    def _material_directions(self, grids: Grids, corners: Array, fields: list[str]) -> Array:
        """Returns each element's material direction, from an angle to its first side or a system's projected x axis."""
        directions, angles = corners[:, 1] - corners[:, 0], np.zeros(len(corners))
        by_field: dict[str, list[int]] = {}
        for element, text in enumerate(fields):
            by_field.setdefault(text, []).append(element)
        for text, elements in by_field.items():
            card = self.cards[elements[0]]
            if (number := as_integer(text)) is None:
                angles[elements] = np.radians(card.real("THETA", 0.0))
                continue
            axis = grids.system(card, number).axes_at(corners[elements, :3].mean(axis=1))[:, 0]
            square = np.linalg.norm(np.cross(axis, self.normals[elements]), axis=1) < 1e-6
            directions[elements] = np.where(square[:, None], directions[elements], axis)
            for element in np.array(elements)[square]:
                if not all(ply.material.is_isotropic for ply in self.properties[self.property_number[element]].plies):
                    raise self.cards[element].error(f"the x axis of system {number} is square to it. Use another.")
        y = np.cross(self.normals, directions)
        y /= np.linalg.norm(y, axis=1, keepdims=True)
        return np.cos(angles)[:, None] * np.cross(y, self.normals) + np.sin(angles)[:, None] * y

    def _thicknesses(self, bulk: Bulk) -> Array:
        of_property = {number: wall.thickness for number, wall in self.properties.items()}
        thickness = np.array([of_property[number] for number in self.property_number.tolist()])
        for element, card in enumerate(self.cards):
            if any(card.fields[10:]):
                wall = self.properties[self.property_number[element]]
                scale = thickness[element] if card.integer("TFLAG", 0) else 1.0
                keys = ("T1", "T2", "T3", "T4")[: 4 if card.name.startswith("CQUAD") else 3]
                at_corners = [scale * card.amount(key) if card.text(key) else thickness[element] for key in keys]
                thickness[element] = np.mean(at_corners)
                is_its_own = wall.card.name != "PSHELL" or wall.card.text("Z1") or wall.card.text("Z2")
                if is_its_own and not np.allclose(at_corners, wall.thickness, rtol=1e-4, atol=0):
                    if wall.card.name != "PSHELL":
                        raise card.error("thicknesses at its corners are not supported with a PCOMP. Remove them.")
                    raise card.error("thicknesses at its corners are not supported with Z1 and Z2. Blank those.")
                if np.ptp(at_corners) > 0.1 * thickness[element]:
                    bulk.note(card, "the thickness varies over this element. Each element is given its mean thickness.")
        for element in np.flatnonzero(thickness <= 0).tolist():
            raise self.cards[element].error("neither it nor its property gives a thickness. Set T on the PSHELL.")
        return thickness


def _pshell(card: Card, materials: Materials, bulk: Bulk) -> ShellProperty:
    """Reads a PSHELL. The materials for bending and shear count through their ratios to the membrane's."""
    membrane, thickness = materials.of(card, "MID1"), card.amount("T")
    _check_stiff(card, membrane)
    wall = ShellProperty(
        card, (DeckPly(membrane, thickness),), card.real("NSM", 0.0), 0.0, 0.0, np.inf, None, (0.0, 0.0)
    )
    if not card.integer("MID2", 0):
        return wall
    stiffer = _multiple(card, materials.of(card, "MID2"), membrane)
    if not thickness and (card.text("Z1") or card.text("Z2")):
        raise card.error("Z1 and Z2 are not supported without T. Blank them.")
    low, high = (card.real(key) / thickness if card.text(key) else face for key, face in (("Z1", -0.5), ("Z2", 0.5)))
    wall = replace(wall, bending_ratio=stiffer * card.positive("12I/T3", 1.0), fibres=(stiffer * low, stiffer * high))
    if min(low, high) > -0.49 or max(low, high) < 0.49:
        bulk.note(card, "as in Nastran, its stresses are those at Z1 and Z2. Blank these for those at its faces.")
    if not (card.integer("MID3", 0) and (moduli := materials.transverse_shear(card, "MID3")) and min(moduli)):
        return wall
    of_membrane = membrane.transverse_shear or (membrane.G12, membrane.G12)
    share, (first, second) = card.positive("TS/T", _SHEAR_RATIO) / _SHEAR_RATIO, np.divide(moduli, of_membrane).tolist()
    if np.isclose(first, second, rtol=1e-3):
        return replace(wall, shear_ratio=share * first)
    return replace(wall, shear_ratio=share, shear_moduli=moduli)


def _multiple(card: Card, bending: Material, membrane: Material) -> float:
    """Returns how many times as stiff as the membrane's material that for bending is."""
    _check_stiff(card, bending)
    ratios = np.linalg.eigvals(np.linalg.solve(membrane.stiffness, bending.stiffness)).real
    if np.ptp(ratios) > _SAME_MATERIAL * ratios.mean():
        raise card.error(f"MID2 must be MID1, or a multiple of it, within {_SAME_MATERIAL:.0%}. Use a PCOMP instead.")
    return 1.0 if bending is membrane else float(ratios.mean())


def _check_stiff(card: Card, material: Material) -> None:
    if not (material.E1 and material.G12):
        raise card.error(f"material {material.number} has no stiffness in tension or in shear. Give it E and NU.")


def ply_starts(card: Card) -> list[int]:
    """Returns the position of each ply's MID on a PCOMP or PCOMPG. Its T and THETA follow."""
    starts = range(8, len(card.fields), 4) if card.name == "PCOMP" else range(9, len(card.fields), 8)
    return [start for start in starts if any(card.fields[start : start + 4])]


def _laminate(card: Card, materials: Materials, bulk: Bulk) -> ShellProperty:
    """Reads a laminate. A ply with a blank material or thickness has that of the ply below."""
    plies: list[DeckPly] = []
    for start in ply_starts(card):
        card.refuse_filled(range(start + 4, start + 7) if card.name == "PCOMPG" else ())
        material = plies[-1].material if plies and not card.text(start) else materials.of(card, start)
        _check_stiff(card, material)
        thickness = card.positive(start + 1, plies[-1].thickness if plies else None)
        plies.append(DeckPly(material, thickness, card.real(start + 2, 0.0)))
    if not plies:
        raise card.error("it has no plies. List them on its continuation lines.")
    if card.text("LAM") not in ("", "SYM"):
        raise card.wrong("LAM", "blank or SYM, since smeared laminates are not supported")
    plies += plies[::-1] if card.text("LAM") else []
    plies = _with_criterion(card, plies, bulk)
    half = sum(ply.thickness for ply in plies) / 2
    return ShellProperty(card, tuple(plies), card.real("NSM", 0.0), card.real("Z0", -half) + half)


def _with_criterion(card: Card, plies: list[DeckPly], bulk: Bulk) -> list[DeckPly]:
    """Sets the plies' failure criterion. Hoffman's is Tsai-Wu with another F12, as is Hill's if XT = XC and YT = YC."""
    criterion, strengths = card.text("FT"), [ply.material.strength for ply in plies if ply.material.strength]
    if criterion in ("", "TSAI"):
        return plies
    is_even = all(xt == xc and yt == yc for xt, xc, yt, yc, _ in strengths)
    is_quadratic = criterion == "HOFF" or (criterion == "HILL" and is_even)
    if is_quadratic and all(yt * yc < 4 * xt * xc for xt, xc, yt, yc, _ in strengths):
        return [replace(ply, material=_as_hoffman(ply.material)) for ply in plies]
    if strengths:
        bulk.note(card, f"FT = {readable(criterion)} is not supported, so no failure index is given. Use TSAI or HOFF.")
    return [replace(ply, material=replace(ply.material, strength=None)) for ply in plies]


def _as_hoffman(material: Material) -> Material:
    if not material.strength:
        return material
    return replace(material, interaction=-0.5 / (material.strength[0] * material.strength[1]))


def property_names(text: DeckText, properties: dict[int, ShellProperty]) -> dict[int, str]:
    matches = (_NAME_BY_NUMBER.match(line) for line in text.lines if line.startswith(("$HMNAME", "$SXNAME")))
    names = {int(match[1]): match[2] for match in matches if match}
    for number, wall in properties.items():
        if match := _NAME_ABOVE.match(text.lines[wall.card.first - 1]):
            names[number] = match[1]
    return {number: readable(names.get(number, "")).strip() for number in properties}
