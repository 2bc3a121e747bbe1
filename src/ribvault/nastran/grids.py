"""Coordinate systems, and the grid points that are given in them."""

from dataclasses import dataclass

import numpy as np

from ribvault.arrays import Array, Indices
from ribvault.nastran.bulk import Bulk, Numbering, duplicate
from ribvault.nastran.syntax.cards import Card, column, integers, reals

_LONGEST_CHAIN = 100  # of systems that are defined in other systems


@dataclass(frozen=True, eq=False)
class CoordinateSystem:
    """A system is rectangular (x, y, z), cylindrical (R, θ, z) or spherical (R, θ from z, φ), in degrees."""

    kind: str  # R, C or S
    origin: Array
    axes: Array  # (3, 3) as rows

    def to_basic(self, coordinates: Array) -> Array:
        first, second, third = np.moveaxis(coordinates, -1, 0)
        if self.kind == "R":
            return self.origin + coordinates @ self.axes
        theta, phi = np.radians(second), np.radians(third)
        if self.kind == "C":
            local = first * np.cos(theta), first * np.sin(theta), third
        else:
            local = first * np.sin(theta) * np.cos(phi), first * np.sin(theta) * np.sin(phi), first * np.cos(theta)
        return self.origin + np.stack(local, axis=-1) @ self.axes

    def from_basic(self, points: Array) -> Array:
        local = (points - self.origin) @ self.axes.T
        if self.kind == "R":
            return local
        x, y, z = np.moveaxis(local, -1, 0)
        across, around = np.hypot(x, y), np.degrees(np.arctan2(y, x))
        if self.kind == "C":
            return np.stack([across, around, z], axis=-1)
        return np.stack([np.hypot(across, z), np.degrees(np.arctan2(across, z)), around], axis=-1)

    def axes_at(self, points: Array) -> Array:
        """Returns the directions in which the three coordinates grow, as rows, as (..., 3, 3)."""
        if self.kind == "R":
            return np.broadcast_to(self.axes, (*points.shape[:-1], 3, 3))
        _, second, third = np.moveaxis(np.radians(self.from_basic(points)), -1, 0)
        around, zero = second if self.kind == "C" else third, np.zeros(second.shape)
        outward = np.stack([np.cos(around), np.sin(around), zero], axis=-1)
        tangent = np.stack([-np.sin(around), np.cos(around), zero], axis=-1)
        up = np.cross(outward, tangent)
        if self.kind == "C":
            return np.stack([outward, tangent, up], axis=-2) @ self.axes
        sin, cos = np.sin(second)[..., None], np.cos(second)[..., None]
        return np.stack([sin * outward + cos * up, cos * outward - sin * up, tangent], axis=-2) @ self.axes


BASIC = CoordinateSystem("R", np.zeros(3), np.eye(3))


class Grids:
    """The grid points in the order of their cards. A *node* is a position in that order."""

    def __init__(self, bulk: Bulk) -> None:
        self.cards = list(bulk.numbered("GRID").values())
        self.numbering = Numbering(self.cards, "ID", "GRID")
        defaults = next(iter(bulk.named("GRDSET")), None)
        for other in bulk.named("GRDSET"):
            if defaults and other.fields != defaults.fields:
                raise other.error("a deck may have only one GRDSET. Remove one.")
        self.position_system, self.motion_system = (
            integers(self.cards, key, defaults.integer(key, 0) if defaults else 0) for key in ("CP", "CD")
        )
        self.held = np.zeros((len(self.cards), 6), dtype=bool)  # in every subcase
        if defaults:
            self.held[:] = defaults.components("PS", may_be_blank=True)
        for node, text in enumerate(column(self.cards, "PS")):
            if text:
                self.held[node] = self.cards[node].components("PS", may_be_blank=True)

        self._coordinates = np.column_stack([reals(self.cards, key, 0.0) for key in ("X1", "X2", "X3")])
        self._systems, self._definitions = {0: BASIC}, _definitions(bulk)
        self.points = np.empty(self._coordinates.shape)  # in the basic system
        self.axes = np.empty((len(self.cards), 3, 3))  # of each node's displacements, as rows
        for system, nodes in self.by_system(self.position_system):
            self.points[nodes] = system.to_basic(self._coordinates[nodes])
        for system, nodes in self.by_system(self.motion_system):
            self.axes[nodes] = system.axes_at(self.points[nodes])

    def by_system(self, numbers: Indices) -> list[tuple[CoordinateSystem, Indices]]:
        order = np.argsort(numbers, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1) if len(order) else []
        return [(self.system(self.cards[nodes[0]], int(numbers[nodes[0]])), nodes) for nodes in groups]

    def node(self, card: Card, field: str | int) -> int:
        return self.numbering.of(card, field)

    def system(self, user: Card, number: int, chain: tuple[int, ...] = ()) -> CoordinateSystem:
        """Returns a coordinate system. `user` is the card that asks, and `chain` has the systems that wait for it."""
        if number in self._systems:
            return self._systems[number]
        if number not in self._definitions:
            raise user.error(f"there is no coordinate system {number}. Check the number, or include its file.")
        card, start = self._definitions[number]
        if number in chain or len(chain) > _LONGEST_CHAIN:
            raise card.error(f"this system is defined through itself, or through more than {_LONGEST_CHAIN} others.")
        chain = (*chain, number)
        if card.name.startswith("CORD2"):
            points = self.system(card, card.integer("RID", 0), chain).to_basic(card.vector("A1", 9).reshape(3, 3))
        else:
            nodes = [self.node(card, start + k) for k in (1, 2, 3)]
            systems = [self.system(self.cards[node], int(self.position_system[node]), chain) for node in nodes]
            points = np.array([system.to_basic(self._coordinates[node]) for system, node in zip(systems, nodes)])
        z = points[1] - points[0]
        y = np.cross(z, points[2] - points[0])
        if not np.linalg.norm(y) > 1e-12 * np.linalg.norm(z) * np.linalg.norm(points[2] - points[0]):
            raise card.error("its three points lie on one line, so they define no axes.")
        y, z = y / np.linalg.norm(y), z / np.linalg.norm(z)
        self._systems[number] = CoordinateSystem(card.name[-1], points[0], np.array([np.cross(y, z), y, z]))
        return self._systems[number]

    def axes_of(self, card: Card, field: str, point: Array) -> Array:
        """Returns the axes, at a point, of the system that a field names. A blank names the basic system."""
        return self.system(card, card.integer(field, 0)).axes_at(point)


def _definitions(bulk: Bulk) -> dict[int, tuple[Card, int]]:
    """Returns each system's card, and the position on it where the definition starts."""
    found = {number: (card, 0) for number, card in bulk.numbered("CORD2R", "CORD2C", "CORD2S").items()}
    for card in bulk.named("CORD1R", "CORD1C", "CORD1S"):
        for start in (0, 4) if card.text(4) else (0,):
            if (earlier := found.setdefault(card.integer(start), (card, start))) != (card, start):
                raise duplicate(card, earlier[0])
    return found
