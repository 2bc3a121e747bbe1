"""Load sets, summed into arrays in the basic system."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ribvault.arrays import Array, Indices
from ribvault.nastran.bulk import Bulk, refusal
from ribvault.nastran.constraints import held_by
from ribvault.nastran.control import Choice
from ribvault.nastran.files import DeckText
from ribvault.nastran.grids import Grids
from ribvault.nastran.shells import Shells
from ribvault.nastran.syntax.cards import Card, reals
from ribvault.nastran.syntax.layouts import OTHER_LOADS
from ribvault.nastran.syntax.numbers import as_integer

_AT_POINTS = ("FORCE", "MOMENT", "FORCE1", "MOMENT1", "FORCE2", "MOMENT2")
_LOADS = (*_AT_POINTS, "PLOAD", "PLOAD2", "PLOAD4", "GRAV", "RFORCE", "SPCD")


@dataclass(frozen=True, eq=False)
class Follower:
    """A load whose direction is set by grid points, and so turns with them. It is in `Loads.forces` too."""

    card: Card
    node: int
    guides: tuple[int, ...]  # for a FORCE1, the tail and the head of its direction
    size: float


@dataclass(frozen=True, eq=False)
class Rotation:
    """A steady spin."""

    card: Card
    point: Array  # on the axis
    axis: Array  # of unit length
    speed_squared: float  # in radians per time, times the load set's factor


@dataclass(eq=False)
class Loads:
    forces: Array  # (nodes, 6)
    pressure: Array  # (elements, 4) at the corners, along the normal
    traction: Array  # (elements, 4, 3) at the corners, per area, in a fixed direction
    gravity: Array = field(default_factory=lambda: np.zeros(3))
    enforced: dict[tuple[int, int], float] = field(default_factory=dict)  # by node, and component in its own axes
    followers: list[Follower] = field(default_factory=list)
    rotations: list[Rotation] = field(default_factory=list)

    def add(self, other: "Loads", factor: float) -> None:
        """Adds other loads times a factor, without enforced displacements: a load case has those in its supports."""
        self.forces += factor * other.forces
        self.pressure += factor * other.pressure
        self.traction += factor * other.traction
        self.gravity += factor * other.gravity
        self.followers += [replace(each, size=factor * each.size) for each in other.followers]
        self.rotations += [replace(each, speed_squared=factor * each.speed_squared) for each in other.rotations]


class LoadSets:
    def __init__(self, bulk: Bulk, grids: Grids, shells: Shells, text: DeckText) -> None:
        self._grids, self._shells, self._text = grids, shells, text
        self._sets, self._sums = bulk.sets(*_LOADS, *OTHER_LOADS), bulk.numbered("LOAD")

    @cached_property
    def _element_on(self) -> dict[frozenset[int], int]:
        return {frozenset(nodes): element for element, nodes in enumerate(self._shells.nodes.tolist())}

    def summed(self, choice: Choice | None) -> Loads:
        count = len(self._shells.cards)
        loads = Loads(np.zeros((len(self._grids.cards), 6)), np.zeros((count, 4)), np.zeros((count, 4, 3)))
        if choice and choice.number not in self._sets and choice.number not in self._sums:
            raise self._text.error(choice.line, f"there is no load set {choice.number} in the bulk data.")
        for number, factor in self._factors(choice.number, ()).items() if choice else ():
            uniform = []  # a deck may have one of these for each element, so they are read together
            for card in self._sets.get(number, ()):
                if card.name == "PLOAD4" and not any(card.fields[3:]):
                    uniform.append(card)
                else:
                    self._add(card, factor, loads)
            elements = self._shells.numbering.column(uniform, "EID")
            np.add.at(loads.pressure, elements, factor * reals(uniform, "P1", 0.0)[:, None])
        return loads

    def _factors(self, number: int, chain: tuple[int, ...]) -> dict[int, float]:
        """Returns the factor on each plain load set. A LOAD card may name other LOAD cards, one level deep."""
        factors, card = {number: 1.0}, self._sums.get(number)
        if card is None:
            return factors
        if number in chain or len(chain) > 1:
            raise card.error("LOAD cards may name each other one level deep only, and not in a loop.")
        for start in range(2, len(card.fields), 2):
            if card.text(start) or card.text(start + 1):
                if (member := card.integer(start + 1)) not in self._sets and member not in self._sums:
                    raise card.error(f"there is no load set {member}. Check the number.")
                for each, factor in self._factors(member, (*chain, number)).items():
                    factors[each] = factors.get(each, 0.0) + card.real("S") * card.real(start) * factor
        return factors

    def _add(self, card: Card, factor: float, loads: Loads) -> None:
        grids, first = self._grids, 3 if card.name.startswith("MOMENT") else 0
        match card.name:
            case "FORCE" | "MOMENT":
                node = grids.node(card, "G")
                direction = card.vector("N1") @ grids.axes_of(card, "CID", grids.points[node])
                loads.forces[node, first : first + 3] += factor * card.real("F", 0.0) * direction
            case "FORCE1" | "MOMENT1" | "FORCE2" | "MOMENT2":
                guides = tuple(grids.node(card, f"G{k + 1}") for k in range(2 * int(card.name[-1])))
                spans = grids.points[list(guides[1::2])] - grids.points[list(guides[::2])]
                follower = Follower(card, grids.node(card, "G"), guides, factor * card.real("F"))
                direction = _unit(card, spans[0] if len(spans) == 1 else np.cross(*spans))
                loads.forces[follower.node, first : first + 3] += follower.size * direction
                loads.followers.append(follower)
            case "RFORCE":
                self._add_rotation(card, factor, loads)
            case "GRAV":
                system = grids.system(card, card.integer("CID", 0))
                if system.kind != "R":
                    raise card.wrong("CID", "a rectangular system")
                loads.gravity += factor * card.real("A") * card.vector("N1") @ system.axes
            case "PLOAD":
                self._add_face_pressure(card, factor * card.real("P"), loads)
            case "PLOAD2":
                np.add.at(loads.pressure, pressed_by(card, self._shells), factor * card.real("P"))
            case "PLOAD4":
                self._add_pressure(card, factor, loads)
            case "SPCD":
                for nodes, components, value in held_by(card, grids):
                    for component in np.flatnonzero(components).tolist():
                        dof = int(nodes[0]), component
                        loads.enforced[dof] = loads.enforced.get(dof, 0.0) + factor * value
            case _:
                raise refusal(card)

    def _add_rotation(self, card: Card, factor: float, loads: Loads) -> None:
        """Adds an RFORCE, whose A is in turns per time. Without a grid point, the axis goes through the origin."""
        grids, system = self._grids, self._grids.system(card, card.integer("CID", 0))
        if system.kind != "R":
            raise card.wrong("CID", "a rectangular system")
        point = grids.points[grids.node(card, "G")] if card.integer("G", 0) else np.zeros(3)
        spin = 2 * np.pi * card.real("A") * card.vector("R1") @ system.axes
        if spin.any():
            loads.rotations.append(Rotation(card, point, _unit(card, spin), factor * float(spin @ spin)))

    def _add_face_pressure(self, card: Card, pressure: float, loads: Loads) -> None:
        """Adds a PLOAD, as an element's pressure if it lies on one, or else as the mean of both triangulations."""
        nodes = np.array([self._grids.node(card, k) for k in range(2, 6) if k < 5 or card.integer(k, 0)])
        if (element := self._element_on.get(frozenset(nodes.tolist()))) is not None:
            a, b, c = self._grids.points[nodes[:3]]
            loads.pressure[element] += pressure * np.sign(np.cross(b - a, c - a) @ self._shells.normals[element])
            return
        loads.followers.append(Follower(card, int(nodes[0]), tuple(nodes.tolist()), pressure))
        triangles: Indices = nodes[None] if len(nodes) == 3 else nodes[(np.arange(4)[:, None] + np.arange(3)) % 4]
        for triangle in triangles:
            a, b, c = self._grids.points[triangle]
            loads.forces[triangle, :3] += pressure * np.cross(b - a, c - a) / (6 if len(nodes) == 3 else 12)

    def _add_pressure(self, card: Card, factor: float, loads: Loads) -> None:
        if card.text("SORL") not in ("", "SURF"):
            raise card.wrong("SORL", "blank or SURF, since loads on edges are not supported")
        elements, pressure = pressed_by(card, self._shells), card.real("P1", 0.0)
        at_corners = factor * np.array([pressure, *(card.real(key, pressure) for key in ("P2", "P3", "P4"))])
        if not (any(card.fields[9:12]) and card.vector("N1").any()):
            loads.pressure[elements] += at_corners
            return
        centres = self._grids.points[self._shells.nodes[elements]].mean(axis=1)
        directions = _unit(card, card.vector("N1")) @ self._grids.axes_of(card, "CID", centres)
        loads.traction[elements] += at_corners[:, None] * directions[:, None]


def pressed_by(card: Card, shells: Shells) -> Indices:
    """Returns the elements of a PLOAD2 or PLOAD4."""
    if card.name == "PLOAD2":
        return shells.numbering.listed(card, 2)
    first = card.integer("EID")
    if card.text("THRU") not in ("", "THRU") and as_integer(card.text("THRU")) is None:  # a number is for a solid
        raise card.wrong("THRU", "blank or THRU")
    last = card.integer("EID2") if card.text("THRU") == "THRU" else first
    return shells.numbering.within(card, min(first, last), max(first, last))


def _unit(card: Card, vector: Array) -> Array:
    if not (length := np.linalg.norm(vector)):
        raise card.error("its direction has no length.")
    return vector / length
