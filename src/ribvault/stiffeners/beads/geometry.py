"""Meshes the sheet so that element sides run along the foot and the top of every wall."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from ribvault.arrays import Array, Indices, Mask
from ribvault.cad.geometry.model import Model
from ribvault.cad.geometry.vectors import angle_between
from ribvault.cad.mesh.data import Mesh, element_areas, element_sides
from ribvault.cad.mesh.refine import subdivided
from ribvault.stiffeners.beads.cutting import cut_at_zero
from ribvault.stiffeners.beads.pattern import FOOT, TOP, BeadOutline
from ribvault.stiffeners.beads.walls import Walls
from ribvault.stiffeners.ribs.layout.skin import facet_normals
from ribvault.stiffeners.ribs.meshing.morphing import line_tangents
from ribvault.stiffeners.ribs.meshing.polygons import PolygonMesh
from ribvault.study.config.values import Selector
from ribvault.study.formulation.local_mesh.design import LocalDesign
from ribvault.study.model.fe_model import FEModel
from ribvault.study.model.geometry import Geometry, NurbsGeometry
from ribvault.study.model.selection import Selection

_MOST_SPLITS = 3
_BEND = np.radians(10)  # of a line at a node, which may then not slide along it


class LiftedGeometry(NurbsGeometry):
    """The faces are those of the unpressed sheet. A design's nodes stand off them, and new nodes follow those."""

    def refined_nodes(self, nodes: Array, model: Model | None = None) -> Array:
        finer = subdivided(self.model, self.mesh)
        return finer.mesh.nodes + finer.spread @ (nodes - self.mesh.nodes)

    def on_mesh(self, mesh: Mesh) -> Geometry:
        return LiftedGeometry(self.model, mesh, self._places)


class BeadedGeometry(LiftedGeometry):
    """Selectors find the same material points as on the study's mesh, whose nodes keep their numbers."""

    def __init__(self, fe_model: FEModel, walls: dict[int, Walls], width: float) -> None:
        outlines = [outline for own in walls.values() for outline in own.outlines]
        design, edges = _split_at_bends(fe_model, outlines, width)
        self._uncut = uncut = design.geometry
        self._polygons = _polygons_of(uncut, edges, [uncut.select(*pair[::-1]) for pair in fe_model.study.selectors()])
        on_lines = {
            (side, share): cut_at_zero(self._polygons, lambda points: own.places(points).depths[share])  # noqa: B023
            for side, own in walls.items()
            for share in (FOOT, TOP)
        }
        self._polygons.divide_into_elements()
        mesh, self._parents = _mesh_of(self._polygons, uncut.mesh, fe_model.model)
        super().__init__(fe_model.model, mesh)

        self.roots = design.roots[self._parents]  # the element of the study's mesh in which each lies
        self.places = {side: own.places(mesh.nodes) for side, own in walls.items()}
        for (side, share), nodes in on_lines.items():
            self.places[side].depths[share][nodes] = 0.0

    def select(self, selector: Selector, key: str) -> Selection:
        found = self._uncut.select(selector, key)
        pieces = [piece for side in found.sides.tolist() for piece in pairwise(self._polygons.chain_between(*side))]
        sides = np.array(pieces, dtype=int).reshape(-1, 2)
        elements = np.flatnonzero(np.isin(self._parents, found.elements))
        nodes = np.unique(np.r_[found.nodes, sides.ravel(), self.mesh.elements[elements].ravel()])
        return Selection(nodes, sides, elements)


def _split_at_bends(fe_model: FEModel, outlines: list[BeadOutline], width: float) -> tuple[LocalDesign, Indices]:
    """Splits elements until their sides stray from a curved wall by under an eighth of its run, or of a quarter width.

    Also returns the sides that lie on the edges of faces.
    """
    mesh, model = fe_model.mesh, fe_model.model
    design = LocalDesign(fe_model.geometry, model, model, mesh.nodes, {}, np.arange(len(mesh.elements)))
    edges = mesh.segments
    for _ in range(_MOST_SPLITS if outlines else 0):
        mesh = design.geometry.mesh
        areas, tree = element_areas(mesh), KDTree(mesh.nodes[mesh.elements].mean(axis=1))
        marked = np.zeros(len(areas), dtype=bool)
        for outline in outlines:
            for share in (FOOT, TOP):
                elements = tree.query(outline.line(share))[1]
                sags = areas[elements] * np.abs(outline.curvatures) / outline.stretches(share)
                is_coarse = sags > np.minimum(outline.runs, width / 4)
                marked[elements[is_coarse]] = True
        if not marked.any():
            break
        design, splitting = design.split(marked)
        edges = splitting.sides_from(edges)
    return design, edges


def _polygons_of(geometry: Geometry, edges: Indices, selections: list[Selection]) -> PolygonMesh:
    """The edges of faces, and the points, lines and borders of what the study selects, must keep their places."""
    mesh = geometry.mesh
    faces = [mesh.face == face for face in np.unique(mesh.face)]
    regions = [np.isin(np.arange(len(mesh.face)), each.elements) for each in selections]
    selected = [each.sides for each in selections if each.kind == "line"]
    lines = np.vstack([edges, *selected, *_borders(mesh, [*faces, *regions])])
    lines = np.unique(np.sort(lines, axis=1), axis=0)
    behind, ahead, _ = line_tangents(mesh.nodes, lines)
    points = [each.nodes for each in selections if each.kind == "point"]
    pinned = np.concatenate([mesh.corners, np.flatnonzero(angle_between(behind, ahead) > _BEND), *points])
    return PolygonMesh(mesh.nodes, mesh.elements, facet_normals(mesh.nodes[mesh.elements]), lines, pinned.tolist())


def _borders(mesh: Mesh, regions: Iterable[Mask]) -> Iterable[Indices]:
    for region in regions:
        sides, counts = np.unique(np.sort(element_sides(mesh.elements[region]), axis=1), axis=0, return_counts=True)
        yield sides[(counts == 1) & (sides[:, 0] != sides[:, 1])]


def _mesh_of(polygons: PolygonMesh, uncut: Mesh, model: Model) -> tuple[Mesh, Indices]:
    """Returns the mesh with its new and moved nodes on the faces, and the uncut element that each element is from."""
    order = np.argsort([len(polygon) == 3 for polygon in polygons.polygons], kind="stable")
    elements = np.array([(polygon + polygon[:1])[:4] for polygon in polygons.polygons])[order]
    nodes, parents = np.array(polygons.points), np.array(polygons.parents)[order]
    offsets = nodes[elements][:, :, None] - uncut.nodes[uncut.elements[parents]][:, None]
    uv = uncut.uv[parents[:, None], np.linalg.norm(offsets, axis=-1).argmin(axis=-1)]
    has_moved = np.ones(len(nodes), dtype=bool)
    has_moved[: len(uncut.nodes)] = np.any(nodes[: len(uncut.nodes)] != uncut.nodes, axis=1)
    mesh = replace(uncut, nodes=nodes, elements=elements, face=uncut.face[parents], uv=uv)
    mesh = replace(mesh, segments=uncut.segments[:0], segment_edge=uncut.segment_edge[:0])
    return NurbsGeometry(model, mesh).project(mesh, has_moved)[0], parents
