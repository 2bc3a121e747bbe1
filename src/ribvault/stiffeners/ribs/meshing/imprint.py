"""The skin's mesh, changed so that every rib stands on a chain of element sides."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ribvault.arrays import Array, Indices, Mask
from ribvault.cad.geometry.vectors import angle_between, unit_vectors
from ribvault.cad.mesh.data import Mesh
from ribvault.cad.messages import place_of
from ribvault.stiffeners.ribs.errors import LayoutError
from ribvault.stiffeners.ribs.layout.layout import Layout
from ribvault.stiffeners.ribs.layout.skin import CORNER_ANGLE, Skin, facet_normals
from ribvault.stiffeners.ribs.meshing.cutting import cut_along
from ribvault.stiffeners.ribs.meshing.morphing import Morphing, line_tangents
from ribvault.stiffeners.ribs.meshing.polygons import PolygonMesh

Project = Callable[[Mesh, Mask], tuple[Mesh, Array] | None]  # see `Geometry.project`

_KEPT_QUALITY = 0.7  # of its worst corner, that an element must keep while the mesh is evened out
_POOR_QUALITY = 0.4
_LEAST_QUALITY = 1e-3  # of the uncut mesh's worst corner


@dataclass(frozen=True, eq=False)
class Imprint:
    """The nodes of the uncut mesh keep their numbers, and those on a line or a pinned point keep their role."""

    skin: Skin
    parents: Indices  # the uncut element that each element came from
    chains: list[Indices]  # the nodes along each path
    lines: Indices  # (sides, 2) that must keep their course, apart from the paths
    pinned: Mask  # nodes that must keep their place, apart from the paths' ends
    _polygons: PolygonMesh

    def sides_from(self, uncut_sides: Indices) -> Indices:
        return _sides_from(self._polygons, uncut_sides)[0]

    @property
    def split_sides(self) -> Indices:
        """(nodes, 3): each new node that lies on a side of the uncut mesh, and that side's two ends."""
        polygons = self._polygons
        sides = [sorted(side) for side in polygons.split_nodes if max(side) < polygons.first_new_node]
        rows = [(node, *side) for side in sides for node in polygons.chain_between(*side)[1:-1]]
        return np.array(rows, dtype=int).reshape(-1, 3)


def chain_sides(chains: Sequence[Indices]) -> Indices:
    return np.vstack([np.zeros((0, 2), dtype=int), *(np.c_[chain[:-1], chain[1:]] for chain in chains)])


def imprint(skin: Skin, layout: Layout, lines: Indices, points: Indices, project: Project) -> Imprint:
    """`lines`, of shape (sides, 2), and the nodes `points` are where supports, loads and regions lie."""
    mesh = skin.mesh
    between_faces = skin.side_pairs[np.ptp(mesh.face[skin.side_pairs // 4], axis=1) > 0, 0]
    lines = np.vstack([lines, mesh.segments, skin.structural_sides, skin.sides[between_faces]])
    behind, ahead, _ = line_tangents(mesh.nodes, lines)
    pinned = np.r_[points, mesh.corners, np.flatnonzero(angle_between(behind, ahead) > CORNER_ANGLE)]

    polygons = PolygonMesh(mesh.nodes, mesh.elements, facet_normals(skin.corners), lines, pinned.tolist())
    chains = [without_spurs(chain) for chain in cut_along(polygons, layout, skin.element_size)]
    polygons.divide_into_elements()
    cut, parents = _as_skin(skin, polygons)
    lines, is_pinned = _sides_from(polygons, lines)[0], np.isin(np.arange(len(cut.mesh.nodes)), pinned)

    ends = np.isin(np.arange(len(is_pinned)), list(polygons.pinned))
    morphing = Morphing(cut, np.vstack([lines, chain_sides(chains)]), ends)
    nodes = _evened(cut, morphing.evening(cut.mesh.nodes - np.array(polygons.first_points)))
    cut = _on_parents(skin, replace(cut.mesh, nodes=_improved(morphing, nodes)), parents)
    moved = np.ones(len(nodes), dtype=bool)
    moved[: len(mesh.nodes)] = np.abs(nodes[: len(mesh.nodes)] - mesh.nodes).max(axis=1) > 1e-9 * skin.element_size
    if on_surface := project(cut.mesh, moved):
        cut = Skin(*on_surface, cut.allowed, cut.offsets)
    if (quality := worst_corners(cut, cut.mesh.nodes)).min() < _LEAST_QUALITY * worst_corners(skin, mesh.nodes).min():
        raise LayoutError(f"the ribs leave an element of no area near {place_of(cut.centres[np.argmin(quality)], 4)}")
    return Imprint(cut, parents, chains, lines, is_pinned, polygons)


def without_spurs(chain: list[int]) -> Indices:
    """A path that turns sharply within one element may go out to a node and straight back, where no web can stand."""
    kept: list[int] = []
    for node in chain:
        if len(kept) > 1 and kept[-2] == node:
            kept.pop()
        else:
            kept.append(node)
    return np.array(kept if len(kept) > 1 else chain[:2])


def _sides_from(polygons: PolygonMesh, uncut_sides: Indices) -> tuple[Indices, Indices]:
    """The sides that these have become, and for each the row that it came from."""
    chains = [polygons.chain_between(first, second) for first, second in uncut_sides.tolist()]
    sides = np.array([side for chain in chains for side in pairwise(chain)], dtype=int).reshape(-1, 2)
    return sides, np.repeat(np.arange(len(chains)), [len(chain) - 1 for chain in chains])


def _as_skin(uncut: Skin, polygons: PolygonMesh) -> tuple[Skin, Indices]:
    order = np.argsort([len(polygon) == 3 for polygon in polygons.polygons], kind="stable")
    elements = np.array([(polygon + polygon[:1])[:4] for polygon in polygons.polygons])[order]
    parents = np.array(polygons.parents)[order]
    segments, origins = _sides_from(polygons, uncut.mesh.segments)
    mesh = replace(
        uncut.mesh,
        nodes=np.array(polygons.points),
        elements=elements,
        face=uncut.mesh.face[parents],
        segments=segments,
        segment_edge=uncut.mesh.segment_edge[origins],
    )
    return _on_parents(uncut, mesh, parents), parents


def _on_parents(uncut: Skin, mesh: Mesh, parents: Indices) -> Skin:
    """Gives each corner the parameters and the normal that a linear fit over its element's parent has there."""
    corners, parent_corners = mesh.nodes[mesh.elements], uncut.corners[parents]
    normals = facet_normals(parent_corners)[:, None]
    offsets = parent_corners - uncut.centres[parents, None]
    to_weights = np.linalg.pinv(offsets - np.sum(offsets * normals, axis=-1, keepdims=True) * normals, rcond=1e-9)
    # The fit starts from the parent's nearest corner, so that a corner which has not moved keeps its values exactly.
    nearest = np.linalg.norm(corners[:, :, None] - parent_corners[:, None], axis=-1).argmin(axis=-1)
    moves = corners - np.take_along_axis(parent_corners, nearest[..., None], axis=1)
    weights = np.eye(4)[nearest] + moves @ to_weights
    mesh = replace(mesh, uv=weights @ uncut.mesh.uv[parents])
    wall_offsets = None if uncut.offsets is None else uncut.offsets[parents]
    return Skin(mesh, unit_vectors(weights @ uncut.normals[parents]), uncut.allowed[parents], wall_offsets)


def worst_corners(skin: Skin, nodes: Array) -> Array:
    """For each element, the least of 2 a x b / (a^2 + b^2) over its corners: 1 for a square, 0 where it folds."""
    elements = skin.mesh.elements
    corners = nodes[elements]
    ahead, behind = np.roll(corners, -1, axis=1) - corners, np.roll(corners, 1, axis=1) - corners
    triangles = elements[:, 3] == elements[:, 0]
    ahead[triangles, 3], behind[triangles, 0] = ahead[triangles, 0], behind[triangles, 3]
    areas = np.einsum("ecx,ex->ec", np.cross(ahead, behind), facet_normals(skin.corners))
    return (2 * areas / np.sum(ahead**2 + behind**2, axis=-1)).min(axis=1)


def _evened(skin: Skin, moves: Array) -> Array:
    """The nodes after these moves, less those that would spoil an element."""
    nodes, moves = skin.mesh.nodes, moves.copy()
    least = _KEPT_QUALITY * np.minimum(worst_corners(skin, nodes), 0.5)
    for attempt in range(12):
        spoilt = worst_corners(skin, nodes + moves) < least
        if not spoilt.any():
            return nodes + moves
        moves[np.unique(skin.mesh.elements[spoilt])] *= 0.5 if attempt < 3 else 0.0
    return nodes


def _improved(morphing: Morphing, nodes: Array) -> Array:
    """The corners of poor elements step towards their neighbours' mean, a third of them at a time, where that helps."""
    skin, adjacency = morphing.skin, morphing.differences.T @ morphing.differences
    elements, numbers = skin.mesh.elements, np.arange(len(nodes))
    quality = worst_corners(skin, nodes)
    for turn in range(9):
        poor = np.isin(numbers, elements[quality < _POOR_QUALITY]) & (numbers % 3 == turn % 3)
        pulls = -(adjacency @ nodes) / np.maximum(adjacency.diagonal(), 1)[:, None] * poor[:, None] / 2
        moves = (morphing.directions @ (morphing.directions.T @ pulls.ravel())).reshape(-1, 3)
        while moves.any():
            new_quality = worst_corners(skin, nodes + moves)
            before, after = np.ones(len(nodes)), np.ones(len(nodes))
            np.minimum.at(before, elements, quality[:, None])
            np.minimum.at(after, elements, new_quality[:, None])
            if not (worse := (after < before) & moves.any(axis=1)).any():
                nodes, quality = nodes + moves, new_quality
                break
            moves[worse] = 0.0
    return nodes
