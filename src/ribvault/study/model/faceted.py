"""Describes a surface that is known only by its mesh."""

import numpy as np

from ribvault.arrays import Array, Indices, bounding_box
from ribvault.cad.mesh.data import Mesh
from ribvault.cad.messages import place_of
from ribvault.study.config.values import Faces, Place, Selector, listed
from ribvault.study.errors import SettingError
from ribvault.study.model.faces import face_list
from ribvault.study.model.geometry import Geometry
from ribvault.study.model.given import GivenModel
from ribvault.study.model.selection import Locator, Selection


def faceted_mesh(nodes: Array, elements: Indices, face: Indices) -> Mesh:
    """Returns a mesh with no surface parameters, edges or corners."""
    none = np.zeros(0, dtype=int)
    return Mesh(nodes, elements, face, np.zeros((len(elements), 4, 2)), none.reshape(0, 2), none, none)


class FacetedGeometry(Geometry, Locator):
    """A point selects the node that is there, and coordinates also find nodes that no shell element uses."""

    def __init__(self, mesh: Mesh, face_numbers: list[int], unit: str, given: GivenModel | None = None) -> None:
        self.mesh, self.face_numbers, self.unit, self.given = mesh, face_numbers, unit, given
        self.bounds = bounding_box(mesh.nodes)

    def select(self, selector: Selector, key: str) -> Selection:
        return self.find(selector, key, self.mesh, self.grid)

    def face_indices(self, wanted: Faces | None, key: str) -> list[int]:
        if wanted is None:
            return list(range(len(self.face_numbers)))
        if missing := [entry for entry in listed(wanted) if entry not in self.face_numbers]:
            raise SettingError(key, f"there is no face {missing[0]!r}. The mesh has {face_list(self.face_numbers)}.")
        return [self.face_numbers.index(entry) for entry in listed(wanted)]

    def point(self, place: Place, key: str) -> Array:
        if place.point is None:
            raise SettingError(key, "a mesh has no surface parameters. Give { point = [x, y, z] } in place of uv.")
        distances = np.linalg.norm(self.mesh.nodes - place.point, axis=1)
        nearest = self.mesh.nodes[np.argmin(distances)]
        if distances.min() > self.point_tolerance:
            raise SettingError(
                key,
                f"the mesh has no node at {place_of(np.array(place.point))}. The nearest is {place_of(nearest)}, "
                f"{distances.min():.3g} {self.unit} away; give that.",
            )
        return nearest
