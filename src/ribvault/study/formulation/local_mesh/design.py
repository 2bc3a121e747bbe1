"""Holds a design on a mesh that can be refined again and again, each time in other places."""

from dataclasses import dataclass, replace

import numpy as np

from ribvault.arrays import Array, Indices, Mask
from ribvault.cad.geometry.model import Model
from ribvault.cad.mesh.data import only_elements
from ribvault.study.config.values import Selector
from ribvault.study.formulation.local_mesh.bulges import bulges_of_facets, bulges_of_rims, bulges_on_faces
from ribvault.study.formulation.local_mesh.given import attached_sides, given_after
from ribvault.study.formulation.local_mesh.splitting import Splitting
from ribvault.study.model.geometry import Geometry, NurbsGeometry
from ribvault.study.model.selection import Selection
from ribvault.study.model.wall import Fields

_SLENDER = 2.5  # an element's length over its width


def _fine_nodes(coarse: Geometry, splitting: Splitting, model: Model, nodes: Array) -> Array:
    """Returns the fine mesh's nodes, for a design with these faces and these nodes of the coarse mesh."""
    mesh, grid, is_skin = replace(coarse.mesh, nodes=nodes), coarse.grid, coarse.is_skin
    of_element = grid.sides[1][splitting.centred]
    of_sides = bulges_of_rims(mesh, grid, is_skin, has_cad=bool(model.faces))
    if not model.faces:
        of_sides += bulges_of_facets(nodes, grid, is_skin)
    of_centres = of_sides[of_element].sum(axis=1) / 2  # as in a Coons patch
    if model.faces:
        sides_on_faces, centres_on_faces = bulges_on_faces(model, mesh, grid, is_skin)
        of_sides, of_centres = of_sides + sides_on_faces, of_centres + centres_on_faces[splitting.centred]
    return splitting.spread @ nodes + np.vstack([np.zeros(nodes.shape), of_sides[splitting.is_split], of_centres])


class SplitGeometry(Geometry):
    """Selectors find the same material points as on the coarse mesh. Ribs may have triangles, so they are not first."""

    def __init__(self, coarse: Geometry, splitting: Splitting, model: Model) -> None:
        """`model` has the start shape."""
        self._coarse, self.splitting, self._model = coarse, splitting, model
        self.unit, self.bounds, self.face_numbers = coarse.unit, coarse.bounds, coarse.face_numbers
        self.lumps = coarse.lumps
        self.mesh = splitting.mesh_from(coarse.mesh, _fine_nodes(coarse, splitting, model, coarse.mesh.nodes))
        self._is_skin = coarse.is_skin[splitting.parents]
        self.rib_elements = int(np.count_nonzero(~self._is_skin))
        self.rib_depth, self.rib_joints, self.rib_work = coarse.rib_depth, coarse.rib_joints, coarse.rib_work
        if coarse.given:
            self.given = given_after(splitting, coarse.given, coarse.mesh.nodes, self.mesh.nodes)

    @property
    def is_skin(self) -> Mask:
        return self._is_skin

    def select(self, selector: Selector, key: str) -> Selection:
        found = self._coarse.select(selector, key)
        return found.subdivided(self.mesh, self.splitting.parents, self.splitting.sides_from(found.sides))

    def corner_normals(self) -> Array:
        normals = super().corner_normals()
        if self._model.faces:
            normals[self.is_skin] = NurbsGeometry(self._model, only_elements(self.mesh, self.is_skin)).corner_normals()
        return normals

    def thicknesses(self) -> Array:
        return self._coarse.thicknesses()[self.splitting.parents]


@dataclass(frozen=True, eq=False)
class LocalDesign:
    geometry: Geometry
    start: Model
    shaped: Model  # with the design's shape
    nodes: Array
    fields: Fields
    roots: Indices  # (elements,) the element of the run's mesh in which each lies

    def split(self, marked: Mask) -> tuple["LocalDesign", Splitting]:
        """Returns the design with the marked elements split in four, and how that was done.

        Slender ones are only shortened, unless all elements are marked.
        """
        grid = self.geometry.grid
        corners = grid.gather(self.nodes)
        sides = np.linalg.norm(np.roll(corners, -1, axis=1) - corners, axis=-1)
        spans = sides[:, :2] + sides[:, 2:]
        is_short = np.tile(_SLENDER * spans < spans[:, ::-1], 2) & (grid.sides[1][:, 3:] >= 0) & ~marked.all()
        splitting = Splitting.of(grid, marked, attached_sides(self.geometry), is_short)
        finer = replace(
            self,
            geometry=SplitGeometry(self.geometry, splitting, self.start),
            nodes=_fine_nodes(self.geometry, splitting, self.shaped, self.nodes),
            fields={name: values[splitting.parents] for name, values in self.fields.items()},
            roots=self.roots[splitting.parents],
        )
        return finer, splitting
