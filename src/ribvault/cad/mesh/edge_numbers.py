"""Numbers a mesh's edges as `inspect` does, though that saw all the file's faces and used the default tolerance."""

from dataclasses import replace

import numpy as np

from ribvault.arrays import Array
from ribvault.cad.geometry.model import Model
from ribvault.cad.mesh.data import Mesh
from ribvault.cad.topology.edges import Side, Topology, topology
from ribvault.cad.topology.vertices import SHORTEST_LOOP


def listed_sides(model: Model, whole: Model) -> dict[int, list[Side]]:
    """Returns the sides that each face has in the whole file. A copy of a face has those of its original."""
    listed = topology(whole)
    position = {number: index for index, number in enumerate(whole.numbers)}
    sides = {}
    for index, number in enumerate(model.numbers):
        original: int | None = position[number]
        while original in listed.redundant:
            original = listed.redundant[original]
        sides[index] = [] if original is None else [side for side in listed.sides_of[original] if side.edge]
    return sides


def missing_ends(model: Model, layout: Topology, listed: dict[int, list[Side]]) -> dict[int, Array]:
    """Returns, by face, the (u, v) where a listed edge ends part of the way along one of the model's."""
    ends = {}
    for index, sides in listed.items():
        surface = model.faces[index].surface
        uv = np.reshape([s.track.uv[0] for s in sides if not s.inner and s.track.surface is surface], (-1, 2))
        known = np.array([side.track.points[0] for side in layout.sides_of[index]])
        distances = np.linalg.norm(surface.evaluate(uv)[:, None] - known, axis=-1).min(axis=1)
        ends[index] = uv[distances > SHORTEST_LOOP * layout.tolerance]
    return ends


def renumbered(mesh: Mesh, layout: Topology, listed: dict[int, list[Side]]) -> Mesh:
    """Renumbers the edges. A segment is given once for each listed edge that it lies on."""
    reach = SHORTEST_LOOP * layout.tolerance
    rows = [np.empty((0, 2), dtype=np.int64)]
    for sides in layout.edges:
        segments = np.flatnonzero(mesh.segment_edge == sides[0].edge)
        for side in sides:
            # The middle of each segment, but on the curve, tells apart edges that have the same ends.
            middles = side.track.nearest(mesh.nodes[mesh.segments[segments]].mean(axis=1))[0]
            points = side.track.surface.evaluate(side.track.uv_at(middles))
            others = [other for other in listed[side.face] if other.track.may_reach(points, reach).any()]
            if others:
                gaps = np.array([other.track.nearest(points)[1] for other in others])
                numbers = np.array([other.edge for other in others])[gaps.argmin(axis=0)]
                rows.append(np.column_stack([numbers, segments])[gaps.min(axis=0) <= reach])
    edge, segment = np.unique(np.concatenate(rows), axis=0).T
    return replace(mesh, segments=mesh.segments[segment], segment_edge=edge)
