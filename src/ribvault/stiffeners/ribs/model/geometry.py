"""The skin with its ribs, as a geometry that a study can be placed on."""

from dataclasses import replace

import numpy as np

from ribvault.arrays import Array, Indices, Mask
from ribvault.cad.geometry.model import Model
from ribvault.cad.mesh.data import Mesh, only_elements
from ribvault.fem.elements.facet import axes
from ribvault.stiffeners.ribs.layout.orientation import turned_over
from ribvault.stiffeners.ribs.meshing.rib_mesh import RibMesh
from ribvault.stiffeners.ribs.model.skin_mesh import SkinMesh
from ribvault.study.config.values import Selector
from ribvault.study.model.geometry import WEB_ENDS, Geometry
from ribvault.study.model.selection import Selection
from ribvault.study.nastran.ribbed import Cut, given_on


class _RibbedSurface(Geometry):
    """A mesh whose skin lies on the faces of a smooth geometry, and whose ribs are facets."""

    def __init__(self, smooth: Geometry, mesh: Mesh, rib_elements: int, roots: Indices) -> None:
        """`roots` has, for each node, the skin's node that it stands on."""
        self.mesh, self.rib_elements, self._smooth, self._roots = mesh, rib_elements, smooth, roots
        self.unit, self.bounds, self.face_numbers = smooth.unit, smooth.bounds, smooth.face_numbers
        self.lumps = smooth.lumps
        self._skin = smooth.on_mesh(only_elements(mesh, self.is_skin))

    def select(self, selector: Selector, key: str) -> Selection:
        raise TypeError("selections come from the mesh that this one is a subdivision of")

    def corner_normals(self) -> Array:
        normals = super().corner_normals()
        if self._skin:
            normals[self.is_skin] = self._skin.corner_normals()
        return normals

    def refined_nodes(self, nodes: Array, model: Model | None = None) -> Array:
        """The skin's new nodes lie on its faces, off the chords. A rib's new nodes are as far off theirs."""
        fine = super().refined_nodes(nodes)
        if not self._skin:
            return fine
        count, sides, skin_sides = len(nodes), self.grid.sides[0], self._skin.grid.sides[0]
        sags = self._skin.refined_nodes(nodes, model) - Geometry.refined_nodes(self._skin, nodes)
        of_sides, of_centres = np.split(sags[count:], [len(skin_sides)])

        def sags_of(pairs: Indices) -> Array:
            keys, skin_keys = np.sort(self._roots[pairs], axis=1) @ [count, 1], skin_sides @ [count, 1]
            below = np.minimum(np.searchsorted(skin_keys, keys), len(skin_keys) - 1)
            lengths, root_lengths = (
                np.linalg.norm(nodes[s[:, 1]] - nodes[s[:, 0]], axis=1) for s in (pairs, skin_sides[below])
            )
            return of_sides[below] * ((skin_keys[below] == keys) * lengths / root_lengths)[:, None]

        strips = self.mesh.elements[: self.rib_elements]
        fine[count:] += np.vstack([sags_of(sides), (sags_of(strips[:, :2]) + sags_of(strips[:, 2:])) / 2, of_centres])
        return fine

    def on_mesh(self, mesh: Mesh) -> Geometry:
        rib_elements = self.rib_elements * len(mesh.elements) // len(self.mesh.elements)
        return _RibbedSurface(self._smooth, mesh, rib_elements, np.arange(len(mesh.nodes)))


class RibbedGeometry(_RibbedSurface):
    """Selectors see the skin only, where they find the same material points as on the uncut mesh."""

    def __init__(self, skin_mesh: SkinMesh, ribs: RibMesh, nodes: Array) -> None:
        self._skin_mesh, self._ribs, skin = skin_mesh, ribs, ribs.skin.mesh
        # A rib's elements count to the face that they stand on, and have the parameters of their roots.
        uv_of_node = np.zeros((len(nodes), 2))
        uv_of_node[skin.elements] = skin.uv
        uv = np.vstack([uv_of_node[ribs.roots[ribs.strips.elements]], skin.uv])
        parents = ribs.imprint.parents[ribs.carriers]
        # The skin's elements face as they did, since a pressure and a laminate's stacking follow their normal.
        is_reversed = skin_mesh.is_reversed[parents]
        is_reversed[ribs.of_strips] = False
        elements, uv = (turned_over(own, ribs.elements, is_reversed) for own in (ribs.elements, uv))
        mesh = replace(skin, nodes=nodes, elements=elements, face=skin.face[ribs.carriers], uv=uv)
        super().__init__(skin_mesh.geometry, mesh, len(ribs.strips.elements), ribs.roots)
        self.rib_depth = float(np.linalg.norm(nodes - nodes[ribs.roots], axis=1).max())
        self.rib_joints, self.rib_work, self.skin = ribs.joints, ribs.work, skin_mesh.geometry
        if self.skin.given:
            uncut, own = (axes(each.grid, each.grid.gather(each.mesh.nodes)) for each in (self.skin, self))
            turns = np.arctan2(*(np.sum(uncut[parents, axis] * own[:, 0], axis=1) for axis in (1, 0)))
            count, split_sides = len(self.skin.mesh.nodes), ribs.imprint.split_sides
            cut = Cut(parents, ~self.is_skin, nodes, count, split_sides, ribs.roots, self._ends_held_by_deck)
            self.given = given_on(self.skin.given, cut, turns)

    def _ends_held_by_deck(self, fixed: Mask) -> Indices:
        clamped = self._ribs.imprint.sides_from(self._skin_mesh.held_ends.sides_of_deck(fixed))
        return np.unique(self._ribs.end_sides(clamped.ravel()))

    def thicknesses(self) -> Array:
        return self._skin_mesh.geometry.thicknesses()[self._ribs.imprint.parents[self._ribs.carriers]]

    def select(self, selector: Selector, key: str) -> Selection:
        found, cut = self._skin_mesh.geometry.select(selector, key), self._ribs.imprint
        on_skin = found.subdivided(cut.skin.mesh, cut.parents, cut.sides_from(found.sides))
        nodes, sides, skin_elements = on_skin.nodes, on_skin.sides, on_skin.elements
        if key.endswith(WEB_ENDS):
            ends = self._ribs.end_sides(sides.ravel(), of_webs=True)
        else:
            ends = self._ribs.end_sides(np.intersect1d(nodes, self._clamps_for(key)))
        if len(ends):
            sides, nodes = np.vstack([sides, ends]), np.r_[nodes, ends.ravel()]
        standing = np.isin(self._ribs.carriers[: self.rib_elements], skin_elements)
        if key.startswith("limits."):  # a rib on the region's border counts, whichever side carries its weight
            standing = np.isin(self._ribs.stations.beside[self._ribs.strips.piece], skin_elements).sum(axis=1) > 0
        return Selection(np.unique(nodes), sides, self.rib_elements + skin_elements, np.flatnonzero(standing))

    def _clamps_for(self, key: str) -> Indices:
        """The skin's nodes at which a rib's whole end belongs to this support, rigid coupling or displacement."""
        study, (table, index, *_) = self._skin_mesh.study, f"{key}.".split(".")
        if table == "couplings" and study.couplings[int(index)].kind == "rigid":
            found = self._skin_mesh.selections[key]
            return self._ribs.imprint.sides_from(found.sides if found.kind == "line" else found.sides[:0]).ravel()
        if table == "supports":
            supports = [int(index)]
        else:
            supports = (
                list(range(len(study.supports))) if table == "loads" and study.loads[int(index)].displacement else []
            )
        lines = [self._skin_mesh.held_ends.sides_of_support(index) for index in supports]
        return self._ribs.imprint.sides_from(np.vstack([np.zeros((0, 2), dtype=int), *lines])).ravel()
