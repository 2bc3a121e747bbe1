"""Defines what the analysis needs of a meshed surface, and gives it for NURBS faces."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from types import MappingProxyType

import numpy as np
from scipy import sparse

from ribvault.arrays import Array, Indices, Mask, box_diagonal
from ribvault.cad.geometry.measure import face_area
from ribvault.cad.geometry.model import Lump, Model
from ribvault.cad.geometry.projection import project
from ribvault.cad.mesh.data import Mesh, element_areas
from ribvault.cad.mesh.refine import halves, subdivided
from ribvault.cad.messages import place_of
from ribvault.fem.connectivity import Connectivity
from ribvault.fem.elements.facet import axes
from ribvault.fem.errors import AnalysisError
from ribvault.fem.structure import Block
from ribvault.study.config.values import Selector
from ribvault.study.model.given import GivenModel
from ribvault.study.model.selection import Places, Selection

WEB_ENDS = "web_ends"  # a key that ends so also selects the webs' edges at which ribs end on the selected line


@dataclass(frozen=True, eq=False)
class RibWork:
    """What it takes to fit the ribs to the skin. Finer meshes keep the numbers of its nodes."""

    roots: Indices  # (sides, 2) along which ribs stand; twice where there is one on each side of the skin
    cut_length: float = 0.0  # of those, which lies within other ribs
    pieces: int = 0
    joints: int = 0

    def length(self, nodes: Array) -> float:
        """Returns the length along which ribs are joined to the skin."""
        return float(np.linalg.norm(nodes[self.roots[:, 1]] - nodes[self.roots[:, 0]], axis=1).sum()) - self.cut_length


class Geometry(ABC):
    """Holds a surface in its start shape, with its mesh. A study is placed on it through this interface alone."""

    mesh: Mesh
    unit: str
    bounds: Array  # (2, 3): the lowest and the highest corner
    face_numbers: list[int]  # what users call each face that `mesh.face` counts
    given: GivenModel | None = None  # the walls, parts, supports and loads that came with the mesh
    lumps: tuple[Lump, ...] = ()  # the pieces of a solid that are no walls
    warnings: Sequence[str] = ()  # of its reader
    passed_over: Mapping[str, int] = MappingProxyType({})  # how many of each entry its reader has left out
    rib_elements = 0  # so many of the first elements are the webs and flanges of ribs
    rib_depth = 0.0  # the most by which they stand off the skin
    rib_work = RibWork(np.zeros((0, 2), dtype=int))
    rib_joints: Indices = np.zeros(0, dtype=int)  # the nodes at which a rib's edge ends on the skin or on another rib

    @property
    def is_skin(self) -> Mask:
        """Tells, for each element, whether it is no part of a rib."""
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
        """Returns what a selector finds. `key` names it in an error."""

    def corner_normals(self) -> Array:
        """Returns the surface's unit normal at each corner, or else the facet's, as (elements, 4, 3)."""
        return np.repeat(axes(self.grid, self.grid.gather(self.mesh.nodes))[:, 2:], 4, axis=1)

    def thicknesses(self) -> Array:
        """Returns each element's thickness where the geometry itself has one, and otherwise 0."""
        return np.zeros(len(self.mesh.elements))

    def refined_nodes(self, nodes: Array, model: Model | None = None) -> Array:
        """Returns the nodes of `refined()` for a design with these nodes, and with these faces if it has any.

        The coarse nodes come first, then the middles of `grid.sides`, then the centres of the quadrilaterals.
        """
        return subdivided(Model((), self.unit, self.unit), replace(self.mesh, nodes=nodes)).spread @ nodes

    def refined(self) -> "RefinedGeometry":
        """Returns the geometry on a mesh twice as fine: element e becomes elements 4e to 4e + 3."""
        return RefinedGeometry(self)

    @property
    def can_refine(self) -> bool:
        """Tells whether the study can be placed anew on a finer mesh. Otherwise what is given is carried over."""
        return self.given is None

    @property
    def fixed_nodes(self) -> Indices:
        """Returns the nodes that may not slide within the surface, since a given load or part may lie on any."""
        return np.arange(0 if self.given is None else len(self.mesh.nodes))

    @property
    def given_supports(self) -> list[Mask]:
        """Returns the given holds (nodes, 6): those of every load case, and then what single cases add."""
        return [self.given.fixed, *self.given.also_fixed.values()] if self.given else []

    @property
    def given_parts(self) -> tuple[Block, ...]:
        return self.given.parts if self.given else ()

    @property
    def wall_offsets(self) -> Array | None:
        """Returns how far the middle of each element's wall lies above its nodes, if any does."""
        return self.given.details.offset if self.given else None

    @property
    def mass_unit(self) -> float:
        """Returns the consistent mass of one unit of the mass that users read and limit."""
        return self.given.mass_unit if self.given else 1.0

    @property
    def area(self) -> float:
        return float(element_areas(self.mesh).sum())

    def remeshed(self, mesher: Callable[[Model], Mesh]) -> "Geometry":
        """Returns the same surface with the mesh that `mesher` makes of its faces, or itself if it has none."""
        return self

    def project(self, mesh: Mesh, moved: Mask) -> tuple[Mesh, Array] | None:
        """Puts some nodes of another mesh on the smooth surface, if there is one. Also returns its corners' normals."""
        return None

    def on_mesh(self, mesh: Mesh) -> "Geometry | None":
        """Returns the same smooth surface with a subdivision of the mesh, if there is such a surface."""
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
        return self._places.find(selector, key, self.mesh, self.grid)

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

    @cached_property
    def area(self) -> float:
        return float(sum(map(face_area, self.model.faces)))

    def remeshed(self, mesher: Callable[[Model], Mesh]) -> Geometry:
        return self.on_mesh(mesher(self.model))

    def project(self, mesh: Mesh, moved: Mask) -> tuple[Mesh, Array]:
        nodes, uv = mesh.nodes.copy(), mesh.uv.copy()
        for index in np.unique(mesh.face[moved[mesh.elements].any(axis=1)]):
            corners, surface = moved[mesh.elements] & (mesh.face == index)[:, None], self.model.faces[index].surface
            # A node on a seam or a pole has several parameters; any other needs to be projected only once.
            cells = np.round((uv[corners] - surface.domain[0]) / np.ptp(surface.domain, axis=0) * 20)
            keys = np.c_[mesh.elements[corners], cells]
            _, first, which = np.unique(keys, axis=0, return_index=True, return_inverse=True)
            own_nodes = mesh.elements[corners][first]
            found = project(surface, mesh.nodes[own_nodes], uv[corners][first])
            uv[corners], nodes[own_nodes] = found[which.ravel()], surface.evaluate(found)
        settled = replace(mesh, nodes=nodes, uv=uv)
        return settled, self.on_mesh(settled).corner_normals()

    def on_mesh(self, mesh: Mesh) -> Geometry:
        return NurbsGeometry(self.model, mesh, self._places)


class RefinedGeometry(Geometry):
    """Selectors find the same material points as on the coarse mesh. Selecting again could miss those off a chord."""

    spread: sparse.csr_array  # interpolates values from the coarse nodes to the fine ones

    def __init__(self, coarse: Geometry) -> None:
        if not coarse.can_refine:
            raise ValueError("a mesh that came with its own loads and supports cannot be refined")
        self.coarse, self.unit, self.bounds, self.face_numbers = coarse, coarse.unit, coarse.bounds, coarse.face_numbers
        self.lumps = coarse.lumps
        flat = subdivided(Model((), self.unit, self.unit), coarse.mesh)
        self.mesh, self.spread = replace(flat.mesh, nodes=coarse.refined_nodes(coarse.mesh.nodes)), flat.spread
        self.rib_elements, self.rib_depth = 4 * coarse.rib_elements, coarse.rib_depth
        self.rib_joints, self.rib_work = coarse.rib_joints, coarse.rib_work
        self._surface = coarse.on_mesh(self.mesh)

    def select(self, selector: Selector, key: str) -> Selection:
        found, parents = self.coarse.select(selector, key), np.arange(len(self.mesh.elements)) // 4
        return found.subdivided(self.mesh, parents, halves(found.sides, self.coarse.mesh))

    def corner_normals(self) -> Array:
        return self._surface.corner_normals() if self._surface else super().corner_normals()

    def thicknesses(self) -> Array:
        return np.repeat(self.coarse.thicknesses(), 4)

    def refined_nodes(self, nodes: Array, model: Model | None = None) -> Array:
        return self._surface.refined_nodes(nodes, model) if self._surface else super().refined_nodes(nodes)

    def on_mesh(self, mesh: Mesh) -> Geometry | None:
        return self.coarse.on_mesh(mesh)
