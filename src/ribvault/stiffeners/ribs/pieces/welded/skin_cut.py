"""Finds where a rib's plane cuts the skin: on its NURBS faces, or on its facets if it has none."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ribvault.arrays import Array, Indices
from ribvault.cad.geometry.model import Face, Model
from ribvault.cad.geometry.projection import project
from ribvault.cad.geometry.vectors import unit_vectors
from ribvault.stiffeners.ribs.layout.planes import Plane
from ribvault.stiffeners.ribs.layout.skin import facet_normals
from ribvault.stiffeners.ribs.meshing.rib_mesh import RibMesh
from ribvault.stiffeners.ribs.pieces.welded.root import THIRDS, Root

_NEWTON_STEPS = 6
_ON_PLANE = 1e-9  # of an element
_DRIFT = 0.05  # of an element: a web that a change of shape has moved further than this gets a new plane
_LEAST_SLOPE = 0.2  # of a plane's distance along the skin


@dataclass(frozen=True, eq=False)
class SkinCutter:
    mesh: RibMesh
    nodes: Array  # of the whole ribbed mesh, in the design's shape
    model: Model  # in that shape too

    @cached_property
    def facet_normals(self) -> Array:
        return facet_normals(self.nodes[self.mesh.skin.mesh.elements])

    def segments_of(self, rib: int) -> Indices:
        """Returns the numbers of the element sides that a rib stands on, in order."""
        stations = self.mesh.stations
        return np.flatnonzero(stations.rib[stations.pieces[:, 0]] == rib)

    def root(self, rib: int, tolerance: float) -> Root:
        """Returns a rib's root. On facets it leaves out the corners that lie within `tolerance` of a straight line."""
        stations, segments = self.mesh.stations, self.segments_of(rib)
        ends, beside = stations.node[stations.pieces[segments]], stations.beside[segments]
        upward, points = self.facet_normals[beside[:, 0]], self.nodes[ends]
        plane = self._plane(rib, np.cross(upward, points[:, 1] - points[:, 0]).sum(axis=0))
        if not self.model.faces:
            corners = np.vstack([points[:, 0], points[-1:, 1]])
            normals = unit_vectors(np.vstack([upward[:1], upward]) + np.vstack([upward, upward[-1:]]))
            height = float(self.mesh.ribs[rib].heights.max())
            return Root.on_facets(_onto(plane, corners, normals), normals, plane.normal, tolerance, height)
        # A rib may run along a joint or a seam, and then its plane may cut either neighbour.
        first, second = (self._samples(plane, ends, elements) for elements in beside.T)
        misses = [np.abs(plane.distances(own[..., :3])).max(axis=1) for own in (first, second)]
        is_second = misses[1] + _ON_PLANE * self.mesh.skin.element_size < misses[0]
        samples, normals = np.split(np.where(is_second[:, None, None], second, first), 2, axis=-1)
        normals *= np.sign(np.sum(normals * upward[:, None], axis=-1, keepdims=True))
        samples -= plane.distances(samples)[..., None] * plane.normal
        return Root.on_faces(samples, normals, plane.normal, closed=ends[0, 0] == ends[-1, 1])

    def _plane(self, rib: int, left: Array) -> Plane:
        """Returns the rib's plane, with its normal to the left."""
        web = self.nodes[self.mesh.strips.webs[:, self.mesh.stations.of_rib[rib]].ravel()]
        normal = np.linalg.svd(web - web.mean(axis=0), full_matrices=False)[2][-1]
        plane = Plane(normal, float(web.mean(axis=0) @ normal))
        if own := self.mesh.ribs[rib].plane:
            gain = np.abs(own.distances(web)).max() - 2 * np.abs(plane.distances(web)).max()
            plane = plane if gain > _DRIFT * self.mesh.skin.element_size else own
        return plane if plane.normal @ left > 0 else Plane(-plane.normal, -plane.level)

    def _samples(self, plane: Plane, ends: Indices, elements: Indices) -> Array:
        """Returns points and normals (segments, 4, 6) of the cut, at the ends and the thirds of each segment."""
        mesh = self.mesh.skin.mesh
        corners = np.argmax(mesh.elements[elements][:, None] == ends[..., None], axis=-1)
        blend = np.c_[1 - THIRDS, THIRDS]
        targets, starts = blend @ self.nodes[ends], blend @ mesh.uv[elements[:, None], corners]
        # From within the element, since a search that starts at a pole or on a crease may leave it the wrong way.
        starts += 0.05 * (mesh.uv[elements].mean(axis=1, keepdims=True) - starts)
        samples = np.zeros((*targets.shape[:2], 6))
        for face in np.unique(mesh.face[elements]):
            own = mesh.face[elements] == face
            found = self._cut(self.model.faces[face], plane, targets[own].reshape(-1, 3), starts[own].reshape(-1, 2))
            samples[own] = found.reshape(-1, len(THIRDS), 6)
        return samples

    def _cut(self, face: Face, plane: Plane, targets: Array, uv: Array) -> Array:
        for _ in range(_NEWTON_STEPS):
            uv = project(face.surface, targets, uv)
            points, normals = face.surface.evaluate(uv), face.normals(uv)
            if np.abs(plane.distances(points)).max() < _ON_PLANE * self.mesh.skin.element_size:
                break
            targets = _onto(plane, points, normals)
        return np.hstack([points, normals])


def _onto(plane: Plane, points: Array, normals: Array) -> Array:
    """Moves points along the skin's tangent planes into a plane."""
    slopes = plane.normal - (normals @ plane.normal)[:, None] * normals
    steps = plane.distances(points) / np.maximum(np.sum(slopes**2, axis=1), _LEAST_SLOPE**2)
    moved = points - steps[:, None] * slopes
    return moved - plane.distances(moved)[:, None] * plane.normal
