"""Tells the mesher what selectors need, and then finds their nodes, sides and elements."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from ribvault.arrays import Array, Indices, Mask, box_diagonal
from ribvault.cad.geometry.measure import bounds, contains, locate
from ribvault.cad.geometry.model import Backing, Model
from ribvault.cad.mesh.data import Cut, Imprints, Mesh
from ribvault.cad.messages import place_of
from ribvault.fem.connectivity import Connectivity
from ribvault.study.config.schema import Study
from ribvault.study.config.values import Faces, Place, Selector, listed
from ribvault.study.errors import SettingError
from ribvault.study.model.faces import PLANE_TOLERANCE, face_indices
from ribvault.study.model.solid_surface import backings_of, footprint_cuts, nodes_behind, point_behind

POINT_TOLERANCE = 5e-4  # of the model's size; a point is typed with few digits


@dataclass(frozen=True, eq=False)
class Selection:
    nodes: Indices
    sides: Indices  # (sides, 2)
    elements: Indices
    ribs: Indices = field(default_factory=lambda: np.zeros(0, dtype=int))  # the rib elements that stand on a region

    @property
    def with_ribs(self) -> Indices:
        """Returns the elements with their ribs, on which gravity, a temperature and a region's material act."""
        return np.r_[self.elements, self.ribs]

    def subdivided(self, finer: Mesh, parents: Indices, sides: Indices) -> "Selection":
        """Returns the same place on a mesh whose elements lie in `parents`. `sides` are those that its own become."""
        elements, ribs = (np.flatnonzero(np.isin(parents, own)) for own in (self.elements, self.ribs))
        nodes = np.unique(np.r_[self.nodes, sides.ravel(), finer.elements[elements].ravel()])
        return Selection(nodes, sides, elements, ribs)

    @property
    def kind(self) -> Literal["region", "line", "point"]:
        return "region" if len(self.elements) else "line" if len(self.sides) else "point"


class Locator(ABC):
    """Resolves selectors on a mesh of the start geometry. A subclass knows the faces and the points on them."""

    unit: str
    bounds: Array  # (2, 3)

    @property
    def size(self) -> float:
        return box_diagonal(self.bounds)

    @property
    def point_tolerance(self) -> float:
        return POINT_TOLERANCE * self.size

    @abstractmethod
    def face_indices(self, wanted: Faces | None, key: str) -> list[int]:
        """Returns the indices of the faces with these numbers or names, or of all for None."""

    @abstractmethod
    def point(self, place: Place, key: str) -> Array:
        """Returns the point on the surface for a place that has `point` or `uv`."""

    def find(self, selector: Selector, key: str, mesh: Mesh, grid: Connectivity) -> Selection:
        nothing, no_sides = np.zeros(0, dtype=int), np.zeros((0, 2), dtype=int)
        if selector == "all":
            return Selection(np.arange(grid.node_count), no_sides, np.arange(len(grid.elements)))
        if selector == "boundary":
            sides = grid.free_sides()
            found, cause = Selection(np.unique(sides), sides, nothing), "the shell is closed and has no free edge"
        elif selector == "corners":
            found, cause = Selection(np.unique(mesh.corners), no_sides, nothing), "the shell has no corners"
        elif selector.point or selector.uv:
            nearest = np.argmin(np.linalg.norm(mesh.nodes - self.point(selector, key), axis=1))
            return Selection(np.array([nearest]), no_sides, nothing)
        else:
            found, cause = self._narrowed(selector, key, mesh, grid), f"the shell does not pass there. {self._extent()}"
        if not len(found.nodes):
            raise SettingError(key, f"this selects nothing: {cause}. `ribvault inspect` lists the edges and corners.")
        return found

    def _extent(self) -> str:
        return f"It reaches from {place_of(self.bounds[0])} to {place_of(self.bounds[1])} {self.unit}"

    def _narrowed(self, place: Place, key: str, mesh: Mesh, grid: Connectivity) -> Selection:
        sides, of_element = grid.sides
        elements = np.flatnonzero(np.isin(mesh.face, self.face_indices(place.face, key)))
        sides = sides[np.setdiff1d(of_element[elements], [-1])]
        if place.edge is not None:
            if missing := set(listed(place.edge)) - set(mesh.segment_edge.tolist()):
                raise SettingError(
                    key, f"the faces in use have no edge {min(missing)}. `ribvault inspect` lists the edges."
                )
            on_edge = mesh.segments[np.isin(mesh.segment_edge, listed(place.edge))]
            elements, sides = elements[:0], on_edge[np.isin(on_edge, sides).all(axis=1)]
        inside = np.bincount(sides.ravel(), minlength=grid.node_count) > 0
        if place.face is None and place.edge is None:
            inside |= ~grid.on_shell
        for axis in place.intervals:
            inside &= self._nodes_along(axis, place, key, mesh)
        return Selection(
            np.flatnonzero(inside),
            sides[inside[sides].all(axis=1)],
            elements[inside[grid.elements[elements]].all(axis=1)],
        )

    def _nodes_along(self, axis: int, place: Place, key: str, mesh: Mesh) -> Mask:
        """Returns the nodes that one of the place's coordinates allows."""
        (start, end), margin = place.intervals[axis], PLANE_TOLERANCE * self.size
        return (mesh.nodes[:, axis] >= start - margin) & (mesh.nodes[:, axis] <= end + margin)


class Places(Locator):
    """Resolves selectors on NURBS faces."""

    def __init__(self, model: Model) -> None:
        self.model, self.unit, self.bounds = model, model.unit, bounds(model)

    def face_indices(self, wanted: Faces | None, key: str) -> list[int]:
        return face_indices(self.model, wanted, key)

    def imprints(self, study: Study) -> Imprints:
        """Returns the nodes and lines that the study's selectors need in the mesh."""
        points, cuts = [], []
        for key, place in study.selectors():
            if isinstance(place, Place):
                face_indices(self.model, place.face, key)
                if place.point or place.uv:
                    points.append(tuple(self.point(place, key).tolist()))
                cuts += self._cuts(place, key)
        return Imprints(tuple(dict.fromkeys(points)), tuple(dict.fromkeys(cuts)))

    def point(self, place: Place, key: str) -> Array:
        if place.uv:
            faces = face_indices(self.model, place.face, key)
            if len(faces) != 1:
                raise SettingError(key, "uv needs one face. Name it, as in { face = 1, uv = [0.5, 0.5] }.")
            face = self.model.faces[faces[0]]
            low, high = face.surface.domain
            uv = low + np.array(place.uv) * (high - low)
            if not contains(face, uv[None])[0]:
                raise SettingError(key, f"uv = {list(place.uv)} is trimmed away. Choose a point on the face.")
            return face.surface.evaluate(uv)
        index, uv, distance = locate(self.model, np.array(place.point))
        if distance > self.point_tolerance and self.model.backings:
            index, uv, distance = locate(
                self.model, point_behind(self.model, np.array(place.point), self.point_tolerance)
            )
        nearest = self.model.faces[index].surface.evaluate(uv)
        # A solid's surface is half a wall away, and further at a corner.
        if distance > self.point_tolerance + self._thickest_near(nearest):
            raise SettingError(
                key,
                f"the point {place_of(np.array(place.point))} is {distance:.3g} {self.model.unit} off the surface. "
                f"The nearest point on it is {place_of(nearest)}; check the coordinates and geometry.unit.",
            )
        return nearest

    def _thickest_near(self, point: Array) -> float:
        """Returns the thickness of the solid's thickest wall that holds this point, or 0 without a solid."""
        walls = (face for face in self.model.faces if face.thickness)
        holding = (face for face in walls if locate(replace(self.model, faces=(face,)), point)[2] <= face.thickness)
        return max((face.thickness for face in holding), default=0.0)

    def _backings(self, axis: int, place: Place, key: str) -> list[Backing]:
        if key.startswith("stiffeners.lines."):  # a rib follows the whole cut, also where that passes along a hole
            return []
        return backings_of(self.model, place, axis, PLANE_TOLERANCE * self.size, key)

    def _nodes_along(self, axis: int, place: Place, key: str, mesh: Mesh) -> Mask:
        in_plane = super()._nodes_along(axis, place, key, mesh)
        if not (backings := self._backings(axis, place, key)):
            return in_plane
        nodes = nodes_behind(backings, self.model, mesh, PLANE_TOLERANCE * self.size)
        nodes[mesh.elements[in_plane[mesh.elements].all(axis=1)]] = True  # a wall in the plane itself counts too
        return nodes

    def _cuts(self, place: Place, key: str) -> list[Cut]:
        margin = PLANE_TOLERANCE * self.size
        low, high = [-np.inf] * 3, [np.inf] * 3
        behind = {axis: self._backings(axis, place, key) for axis in place.intervals}
        intervals = {axis: interval for axis, interval in place.intervals.items() if not behind[axis]}
        for axis, (start, end) in intervals.items():
            if end < self.bounds[0, axis] - margin or start > self.bounds[1, axis] + margin:
                raise SettingError(key, f"this selects nothing: its {'xyz'[axis]} misses the shell. {self._extent()}.")
            if start < end:
                low[axis], high[axis] = start, end
        return [cut for backings in behind.values() for cut in footprint_cuts(backings)] + [
            Cut(axis, value, (low[0], low[1], low[2]), (high[0], high[1], high[2]))
            for axis, interval in intervals.items()
            for value in interval
            if self.bounds[0, axis] - margin <= value <= self.bounds[1, axis] + margin
        ]
