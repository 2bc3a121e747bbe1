"""The elements beside the shells: beams, rods, springs and masses. Every vector is in the basic system."""

from dataclasses import dataclass

import numpy as np

from ribvault.arrays import Array, Mask
from ribvault.nastran.beam_sections import BeamSection, section_of
from ribvault.nastran.bulk import Bulk
from ribvault.nastran.grids import Grids
from ribvault.nastran.materials import Material, Materials
from ribvault.nastran.syntax.cards import Card
from ribvault.nastran.syntax.numbers import as_integer

_BUSH_LINES = ("K", "B", "GE", "RCV")  # only K acts in statics and in real modes


@dataclass(frozen=True, eq=False)
class BeamElement:
    nodes: tuple[int, int]
    material: Material
    section: BeamSection
    orientation: Array  # a vector in its plane 1
    offsets: Array  # (2, 3) from each node to the section's centroid
    releases: Mask  # (12,)
    card: Card


@dataclass(frozen=True, eq=False)
class RodElement:
    nodes: tuple[int, int]
    material: Material
    area: float
    torsion_constant: float
    added_mass: float  # per length


@dataclass(frozen=True, eq=False)
class Bush:
    nodes: tuple[int, ...]  # with one, it stands on the ground
    stiffness: Array  # (6,)
    axes: Array  # (3, 3) as rows
    point: Array  # where the springs are


@dataclass(frozen=True, eq=False)
class Spring:
    """A spring between two scalar DOFs, or from one to the ground."""

    nodes: tuple[int, ...]
    directions: Array  # (nodes, 6): the stretch is the sum of these times the nodes' motions
    stiffness: float


@dataclass(frozen=True, eq=False)
class MassElement:
    node: int
    mass: float
    offset: Array
    inertia: Array  # (3, 3) the tensor about its centre


class DeckParts:
    def __init__(self, bulk: Bulk, grids: Grids, materials: Materials) -> None:
        self._bulk, self._grids, self._materials = bulk, grids, materials
        self._properties = bulk.numbered("PBAR", "PBARL", "PBEAM", "PBEAML", "PROD", "PBUSH")
        self._sections: dict[Card, BeamSection] = {}
        self._scalar_stiffness = {
            card.integer(start): card.real(start + 1, 0.0)
            for card in bulk.named("PELAS")
            for start in (0, 4)
            if card.text(start)
        }
        self.beams = [self._beam(card) for card in bulk.numbered("CBAR", "CBEAM").values()]
        self.rods = [self._rod(card) for card in bulk.numbered("CROD", "CONROD").values()]
        self.bushes = [self._bush(card) for card in bulk.numbered("CBUSH").values()]
        self.springs = [self._spring(card) for card in bulk.numbered("CELAS1", "CELAS2").values()]
        self.masses = [self._mass(card) for card in bulk.numbered("CONM2").values()]

    def _property(self, card: Card, *names: str) -> Card:
        found = self._properties.get(number := card.integer("PID", card.integer("EID")))
        if not found or found.name not in names:
            raise card.error(f"there is no {' or '.join(names)} {number}. Check the number.")
        return found

    def _orientation(self, card: Card, node: int, in_basic: bool = False) -> Array:
        """Towards a third grid point, or given in the axes of the first node's displacements."""
        grids = self._grids
        if as_integer(card.text("X1")) is not None and not (card.text("X2") or card.text("X3")):
            return grids.points[grids.node(card, "X1")] - grids.points[node]
        return card.vector("X1") if in_basic else card.vector("X1") @ grids.axes[node]

    def _beam(self, card: Card) -> BeamElement:
        grids, names = self._grids, ("PBAR", "PBARL") if card.name == "CBAR" else ("PBEAM", "PBEAML")
        definition, nodes = self._property(card, *names), (grids.node(card, "GA"), grids.node(card, "GB"))
        if definition not in self._sections:
            self._sections[definition] = section_of(definition, self._bulk)
        section, systems = self._sections[definition], (card.text("OFFT") or "GGG").replace("E", "O")
        if len(systems) != 3 or systems[0] not in "GB" or not set(systems[1:]) <= set("GO"):
            raise card.wrong("OFFT", "three letters such as GGG or BOO")
        orientation, ends = self._orientation(card, nodes[0], systems[0] == "B"), grids.points[list(nodes)]
        offsets = card.vector("W1A", 6).reshape(2, 3)
        for end, (node, system) in enumerate(zip(nodes, systems[1:])):
            axes = grids.axes[node] if system == "G" else _element_axes(card, ends[1] - ends[0], orientation)
            offsets[end] = offsets[end] @ axes
        offsets += section.centroid @ _element_axes(card, np.diff(ends + offsets, axis=0)[0], orientation)[1:]
        releases = np.concatenate([card.components(key, may_be_blank=True) for key in ("PA", "PB")])
        material = self._materials.isotropic(definition, "MID")
        if not (material.E1 and material.G12):
            raise definition.error(
                f"material {material.number} has no stiffness in tension or in shear. Give E and NU."
            )
        return BeamElement(nodes, material, section, orientation, offsets, releases, card)

    def _rod(self, card: Card) -> RodElement:
        nodes = self._grids.node(card, "G1"), self._grids.node(card, "G2")
        if np.array_equal(*self._grids.points[list(nodes)]):
            raise card.error("it has no length. Check its grid points.")
        own = card if card.name == "CONROD" else self._property(card, "PROD")
        return RodElement(
            nodes, self._materials.isotropic(own, "MID"), own.positive("A"), own.amount("J"), own.real("NSM", 0)
        )

    def _bush(self, card: Card) -> Bush:
        grids, stiffness = self._grids, _bush_stiffness(self._property(card, "PBUSH"))
        nodes = tuple(grids.node(card, key) for key in ("GA", "GB") if key == "GA" or card.integer(key, 0))
        first, span = grids.points[nodes[0]], grids.points[nodes[-1]] - grids.points[nodes[0]]
        if card.text("CID"):
            axes = grids.axes_of(card, "CID", first)
        elif card.text("X1") or card.text("X2") or card.text("X3") or stiffness[[1, 2, 4, 5]].any():
            axes = _element_axes(card, span, self._orientation(card, nodes[0]))
        else:  # it acts along its axis only, so any second direction will do
            axes = _element_axes(card, span, np.eye(3)[np.argmin(np.abs(span))])
        if card.integer("OCID", -1) >= 0:
            return Bush(nodes, stiffness, axes, first + card.vector("S1") @ grids.axes_of(card, "OCID", first))
        return Bush(nodes, stiffness, axes, first + card.real("S", 0.5) * span)

    def _spring(self, card: Card) -> Spring:
        if card.name == "CELAS2":
            stiffness = card.real("K")
        elif (number := card.integer("PID", card.integer("EID"))) in self._scalar_stiffness:
            stiffness = self._scalar_stiffness[number]
        else:
            raise card.error(f"there is no PELAS {number}. Check the number.")
        ends = [(end, sign) for end, sign in (("1", 1), ("2", -1)) if card.integer(f"G{end}", 0)]
        if stiffness < 0 or not ends:
            raise card.error("it needs a grid point, and a stiffness that is not negative.")
        nodes = tuple(self._grids.node(card, f"G{end}") for end, _ in ends)
        directions = [
            sign * np.kron(np.eye(2), self._grids.axes[node])[one_component(card, f"C{end}")]
            for node, (end, sign) in zip(nodes, ends)
        ]
        return Spring(nodes, np.array(directions), stiffness)

    def _mass(self, card: Card) -> MassElement:
        """Reads a CONM2. With CID = -1, X is the centre itself. Products of inertia come without their minus sign."""
        node = self._grids.node(card, "G")
        point, absolute = self._grids.points[node], card.integer("CID", 0) == -1
        axes = np.eye(3) if absolute else self._grids.axes_of(card, "CID", point)
        xx, xy, yy, xz, yz, zz = card.vector("I11", 6)
        inertia = np.array([[xx, -xy, -xz], [-xy, yy, -yz], [-xz, -yz, zz]])
        offset = card.vector("X1") - point if absolute else card.vector("X1") @ axes
        return MassElement(node, card.amount("M"), offset, axes.T @ inertia @ axes)


def one_component(card: Card, field: str | int) -> int:
    """Reads one component, 1 to 6, and returns its index, 0 to 5."""
    if not 1 <= (component := card.integer(field)) <= 6:
        raise card.wrong(field, "one of the digits 1 to 6")
    return component - 1


def _element_axes(card: Card, along: Array, orientation: Array) -> Array:
    z = np.cross(along, orientation)
    if not np.linalg.norm(z) > 1e-8 * np.linalg.norm(along) * np.linalg.norm(orientation):
        raise card.error("it has no length, or its orientation vector is missing or lies along it.")
    x, z = along / np.linalg.norm(along), z / np.linalg.norm(z)
    return np.array([x, np.cross(z, x), z])


def _bush_stiffness(card: Card) -> Array:
    stiffness = np.zeros(6)
    for start in range(1, len(card.fields), 8):
        if card.text(start) == "K":
            stiffness = np.array([card.amount(start + k) for k in range(1, 7)])
        elif card.text(start) not in _BUSH_LINES and any(card.fields[start : start + 7]):
            raise card.wrong(start, f"one of {', '.join(_BUSH_LINES)}")
    return stiffness
