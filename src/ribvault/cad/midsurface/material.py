"""The solids of a file as material that rays can be cast through. Solids that touch count as one piece of it."""

from dataclasses import replace

import numpy as np

from ribvault.arrays import Array, Indices, Mask, box_diagonal
from ribvault.cad.errors import CadError
from ribvault.cad.geometry.graph import group_numbers
from ribvault.cad.geometry.measure import area_and_volume
from ribvault.cad.geometry.model import Face, Model
from ribvault.cad.geometry.vectors import unit_vectors
from ribvault.cad.midsurface.bvh import Hits, TriangleTree
from ribvault.cad.midsurface.triangles import triangulate
from ribvault.cad.topology.edges import topology
from ribvault.cad.topology.orientation import to_turn_over

# As fractions of the mean thickness, which is twice the volume over the area:
DEFLECTION = 0.01  # of the triangles from the faces
CONTACT = 0.05  # solids this close touch. It must exceed the deflection of two curved faces

_OBLIQUE = unit_vectors(np.array([0.5377, 0.3188, 0.7806]))  # along no axis or diagonal, so that it grazes nothing
_MOST_SOLIDS_IN_A_ROW = 8


class SolidMaterial:
    """The faces of all solids, with outward normals. Indices of faces are positions in `faces`."""

    def __init__(self, model: Model) -> None:
        bodies = _bodies(model)
        self.faces: list[Face] = []
        self.solid_of = np.repeat(np.arange(len(bodies)), [len(body) for body in bodies])
        areas, volumes = [], []
        for body in bodies:
            centre = body[0].surface.points.mean(axis=(0, 1))
            own_areas, shares = np.transpose([area_and_volume(face, centre) for face in body])
            self.faces += body if shares.sum() > 0 else [replace(face, reversed=not face.reversed) for face in body]
            areas.append(own_areas)
            volumes.append(abs(shares.sum()))
        self.areas, self.volumes = np.concatenate(areas), np.array(volumes)
        if not self.volumes.sum() > 1e-9 * self.areas.sum() ** 1.5:
            raise CadError("its faces enclose no volume. Check the solid in the CAD system")
        self.mean_thickness = float(2 * self.volumes.sum() / self.areas.sum())
        thinnest = float((2 * self.volumes / np.bincount(self.solid_of, self.areas)).min())
        scale = max(thinnest, self.mean_thickness / 4)
        self.deflection, self.contact = DEFLECTION * scale, CONTACT * scale
        self.triangles = triangulate(self.faces, self.deflection)
        self.tree = TriangleTree(self.triangles)
        self.size = box_diagonal(self.triangles.corners)

    def is_flat(self, face: int) -> bool:
        own = slice(*np.searchsorted(self.triangles.face, [face, face + 1]))
        return bool(
            np.linalg.norm(self.triangles.area_vectors[own].sum(axis=0)) > 0.999 * self.triangles.areas[own].sum()
        )

    def first_hits(self, origins: Array, directions: Array, solid: Indices, lengths: Array | float) -> Hits:
        """Returns where rays first leave their own solids."""
        hits = self.tree.along(origins, directions, lengths)
        return hits.only((self._solid(hits) == solid[hits.query]) & self._leaves(hits, directions)).first()

    def depths(self, origins: Array, directions: Array) -> tuple[Array, Array]:
        """Returns how far each ray runs in material (0 if it starts outside), and the width of the next gap."""
        ray, solid, start, end = self.spans(origins, directions)
        depth, current = np.zeros(len(origins)), np.full(len(origins), -1)
        for _ in range(_MOST_SOLIDS_IN_A_ROW if len(self.volumes) > 1 else 1):
            allowance = self.contact * ((current[ray] >= 0) & (current[ray] != solid))
            onward = np.flatnonzero((start <= depth[ray] + allowance) & (end > depth[ray]))
            onward = onward[np.argsort(end[onward])]  # so that the longest span is assigned last
            depth[ray[onward]], current[ray[onward]] = end[onward], solid[onward]
        gap, beyond = np.full(len(origins), np.inf), start > depth[ray]
        np.minimum.at(gap, ray[beyond], (start - depth[ray])[beyond])
        return depth, gap

    def connects(self, starts: Array, ends: Array) -> Mask:
        """Tells whether the straight lines between points keep within the material."""
        lengths = np.linalg.norm(ends - starts, axis=1)
        return self.depths(starts, unit_vectors(ends - starts))[0] >= lengths - 3 * self.deflection

    def solid_at(self, points: Array, besides: Indices | None = None) -> Indices:
        """Returns a solid that holds each point, other than the given one; -1 if there is none."""
        ray, solid, start, _ = self.spans(points, np.broadcast_to(_OBLIQUE, points.shape))
        holds = (start < 0) if besides is None else (start < 0) & (solid != besides[ray])
        found = np.full(len(points), -1)
        found[ray[holds]] = solid[holds]
        return found

    def spans(self, origins: Array, directions: Array) -> tuple[Indices, Indices, Array, Array]:
        """Returns each stretch of a ray within a solid: the ray, the solid, and the distances of both ends."""
        hits = self.tree.along(origins, directions)
        hits = hits.only(np.lexsort((hits.distance, self._solid(hits), hits.query)))
        solid, leaves = self._solid(hits), self._leaves(hits, directions)
        follows = (np.diff(hits.query, prepend=-1) == 0) & (np.diff(solid, prepend=-1) == 0)
        start = np.where(follows, np.roll(hits.distance, 1), -np.inf)
        return hits.query[leaves], solid[leaves], start[leaves], hits.distance[leaves]

    def _solid(self, hits: Hits) -> Indices:
        return self.solid_of[self.triangles.face[hits.triangle]]

    def _leaves(self, hits: Hits, directions: Array) -> Mask:
        return np.vecdot(self.triangles.normals[hits.triangle], directions[hits.query]) > 0


def _bodies(model: Model) -> list[list[Face]]:
    """Returns the numbered faces of each solid. IGES often holds a solid as loose faces, which are then joined here."""
    faces = [replace(face, number=number) for face, number in zip(model.faces, model.numbers)]
    if model.solids:
        return [[faces[number - 1] for number in solid] for solid in model.solids]
    layout = topology(model)
    free = sum(sides[0].track.length for sides in layout.edges if len(sides) == 1)
    if not layout.edges or free > 0.01 * sum(sides[0].track.length for sides in layout.edges):
        raise CadError(
            "it holds no solid, and its faces do not close. If they are the mid-surface already, use them as they are"
        )
    for index in to_turn_over(model.faces, layout):
        faces[index] = replace(faces[index], reversed=not faces[index].reversed)
    links = [(sides[0].face, side.face) for sides in layout.edges for side in sides[1:]]
    body = group_numbers(len(faces), links)
    kept = [index for index in range(len(faces)) if index not in layout.redundant]
    return [[faces[index] for index in kept if body[index] == number] for number in np.unique(body[kept])]
