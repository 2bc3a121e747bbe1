"""What the analysis needs of a meshed surface, and how NURBS faces give it."""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ribvault.arrays import Array, Indices, Mask, box_diagonal
from ribvault.cad.geometry.model import Lump, Model
from ribvault.cad.mesh.data import Mesh, element_areas
from ribvault.cad.mesh.refine import halves, subdivided
from ribvault.cad.messages import place_of
from ribvault.fem.connectivity import Connectivity
from ribvault.fem.elements.facet import axes
from ribvault.fem.errors import AnalysisError
from ribvault.study.config.values import Selector
from ribvault.study.model.given import GivenModel
from ribvault.study.model.selection import Places, Selection


class Geometry(ABC):
    """A surface in its start shape, with its mesh. A study is placed on it through this interface alone."""

    mesh: Mesh
    unit: str
    bounds: Array  # (2, 3): the lowest and the highest corner
    face_numbers: list[int]  # what users call each face that `mesh.face` counts
    given: GivenModel | None = None  # the walls, parts, supports and loads that came with the mesh
    lumps: tuple[Lump, ...] = ()  # the pieces of a solid that are no walls
    rib_elements = 0  # so many of the first elements are the webs and flanges of ribs
    rib_depth = 0.0  # the most by which they stand off the skin
    rib_joints: Indices = np.zeros(0, dtype=int)  # the nodes at which a rib's edge ends on the skin or on another rib

    @property
    def is_skin(self) -> Mask:
        """For each element, whether it is no part of a rib."""
        return np.arange(len(self.mesh.elements)) >= self.rib_elements

    @property
    def size(self) -> float:
        return box_diagonal(self.bounds)

    @cached_property
    def grid(self) -> Connectivity:
        _check_areas(self.mesh)
        return Connectivity(self.mesh.elements, len(self.mesh.nodes))

    @abstractmethod
    def select(self, selector: Selector, key: str) -> Selection:
        """What a selector finds. `key` names it in an error."""

    def corner_normals(self) -> Array:
        """(elements, 4, 3): the surface's unit normal at each corner. Without a smooth surface, the facet's."""
        return np.repeat(axes(self.grid, self.grid.gather(self.mesh.nodes))[:, 2:], 4, axis=1)

    def thicknesses(self) -> Array:
        """Of each element's wall, where the geometry itself has one; otherwise 0."""
        return np.zeros(len(self.mesh.elements))

    def refined_nodes(self, nodes: Array, model: Model | None = None) -> Array:
        """The nodes of `refined()` for a design with these nodes, and with these faces if it has any.

        The coarse nodes come first, then the middles of `grid.sides`, then the centres of the quadrilaterals.
        """
        return subdivided(Model((), self.unit, self.unit), replace(self.mesh, nodes=nodes)).spread @ nodes

    def refined(self) -> "RefinedGeometry":
        """Twice as fine: element e becomes elements 4e to 4e + 3."""
        return RefinedGeometry(self)

    def on_mesh(self, mesh: Mesh) -> "Geometry | None":
        """The same smooth surface with a subdivision of the mesh, if there is such a surface."""
        return None


def _check_areas(mesh: Mesh) -> None:
    """Every mesh passes here, whatever made it. An empty element would only show as a singular matrix."""
    if len(empty := np.flatnonzero(~(element_areas(mesh) > 0))):
        raise AnalysisError(
            f"the mesh has an element of no area near {place_of(mesh.nodes[mesh.elements[empty[0]]])}. Try another "
            "mesh.size or geometry.tolerance, and check the faces there for slivers."
        )


class NurbsGeometry(Geometry):
    def __init__(self, model: Model, mesh: Mesh, places: Places | None = None) -> None:
        self.model, self.mesh, self._places = model, mesh, places or Places(model)
        self.unit, self.bounds, self.face_numbers = model.unit, self._places.bounds, model.numbers
        self.lumps = model.lumps

    def select(self, selector: Selector, key: str) -> Selection:
        return self._places.select(selector, key, self.mesh, self.grid)

    def corner_normals(self) -> Array:
        normals = np.empty((*self.mesh.elements.shape, 3))
        for index, face in enumerate(self.model.faces):
            if (own := self.mesh.face == index).any():
                uv = self.mesh.uv[own]
                # A little inside the element, since a pole has no normal and a crease has two.
                normals[own] = face.normals(uv + 1e-5 * (uv.mean(axis=1, keepdims=True) - uv))
        return normals

    def thicknesses(self) -> Array:
        return np.array([face.thickness for face in self.model.faces])[self.mesh.face]

    def refined_nodes(self, nodes: Array, model: Model | None = None) -> Array:
        return subdivided(model or self.model, replace(self.mesh, nodes=nodes)).mesh.nodes

    def on_mesh(self, mesh: Mesh) -> Geometry:
        return NurbsGeometry(self.model, mesh, self._places)


class RefinedGeometry(Geometry):
    """Selectors find the same material points as on the coarse mesh. Selecting again could miss those off a chord."""

    spread: sparse.csr_array  # interpolates values from the coarse nodes to the fine ones

    def __init__(self, coarse: Geometry) -> None:
        if coarse.given:
            raise ValueError("a mesh that came with its own loads and supports cannot be refined")
        self.coarse, self.unit, self.bounds, self.face_numbers = coarse, coarse.unit, coarse.bounds, coarse.face_numbers
        self.lumps = coarse.lumps
        flat = subdivided(Model((), self.unit, self.unit), coarse.mesh)
        self.mesh, self.spread = replace(flat.mesh, nodes=coarse.refined_nodes(coarse.mesh.nodes)), flat.spread
        self.rib_elements, self.rib_depth = 4 * coarse.rib_elements, coarse.rib_depth
        self.rib_joints = coarse.rib_joints
        self._surface = coarse.on_mesh(self.mesh)

    def select(self, selector: Selector, key: str) -> Selection:
        found = self.coarse.select(selector, key)
        sides = halves(found.sides, self.coarse.mesh)
        elements, ribs = ((4 * coarse[:, None] + np.arange(4)).ravel() for coarse in (found.elements, found.ribs))
        nodes = np.unique(np.r_[found.nodes, sides.ravel(), self.mesh.elements[elements].ravel()])
        return Selection(nodes, sides, elements, ribs)

    def corner_normals(self) -> Array:
        return self._surface.corner_normals() if self._surface else super().corner_normals()

    def thicknesses(self) -> Array:
        return np.repeat(self.coarse.thicknesses(), 4)

    def refined_nodes(self, nodes: Array, model: Model | None = None) -> Array:
        return self._surface.refined_nodes(nodes, model) if self._surface else super().refined_nodes(nodes)

    def on_mesh(self, mesh: Mesh) -> Geometry | None:
        return self.coarse.on_mesh(mesh)
