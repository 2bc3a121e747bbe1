"""From meshes of parameter planes to one in space: joints, seams and poles closed, bad quadrilaterals split."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ribvault.arrays import Array, Indices
from ribvault.cad.geometry.graph import first_of_group
from ribvault.cad.geometry.model import Face
from ribvault.cad.mesh.checks import FoldedMeshError, check_unfolded, check_watertight
from ribvault.cad.mesh.data import Mesh
from ribvault.cad.messages import place_of
from ribvault.cad.topology.edges import Side, Topology
from ribvault.cad.topology.vertices import SHORTEST_LOOP

MAX_ANGLE = np.radians(163)  # in a quadrilateral


@dataclass(frozen=True, eq=False)
class FaceMesh:
    """The mesh of one face, still open along its seams."""

    uv: Array  # (nodes, 2)
    elements: Indices  # (elements, 4), anticlockwise in the parameter plane; a triangle repeats a corner
    chains: dict[Side, Indices]  # the nodes along each side of the face, in its direction


class NodeMerger:
    """The drafts of all the faces, with one set of nodes on each edge. `faults` tells which are unsound, and why."""

    def __init__(self, faces: tuple[Face, ...], drafts: list[FaceMesh], layout: Topology) -> None:
        self.layout = layout
        self.faults: dict[int, FoldedMeshError] = {}
        starts = np.cumsum([0, *(len(draft.uv) for draft in drafts)])
        self.points = np.vstack([face.surface.evaluate(draft.uv) for face, draft in zip(faces, drafts)])
        self.chains = {side: chain + start for d, start in zip(drafts, starts) for side, chain in d.chains.items()}
        self.master = self._masters()
        self.parts: list[tuple[Indices, Array]] = []
        for index, (face, draft, start) in enumerate(zip(faces, drafts, starts)):
            try:
                self.parts.append(_welded(face, draft, self.master[start : start + len(draft.uv)], self.points))
            except FoldedMeshError as error:
                self.faults[index] = error

    def mesh(self) -> Mesh:
        corners, uv = (np.concatenate(arrays) for arrays in zip(*self.parts))
        face = np.repeat(np.arange(len(self.parts)), [len(elements) for elements, _ in self.parts])
        order = np.argsort(corners[:, 0] == corners[:, 3], kind="stable")
        used, elements = np.unique(corners[order], return_inverse=True)
        number = np.full(len(self.points), -1)
        number[used] = np.arange(len(used))
        chains = [number[self.master[self.chains[sides[0]]]] for sides in self.layout.edges]
        segments = np.concatenate([np.column_stack([chain[:-1], chain[1:]]) for chain in chains])
        edge = np.repeat(np.arange(len(chains)) + 1, [len(chain) - 1 for chain in chains])
        meshed = segments.min(axis=1) >= 0  # not on the part of a sharp tip that is thinner than the tolerance
        return Mesh(
            nodes=self.points[used],
            elements=elements.reshape(-1, 4),
            face=face[order],
            uv=uv[order],
            segments=segments[meshed],
            segment_edge=edge[meshed],
            corners=KDTree(self.points[used]).query(self.layout.corners)[1].astype(np.int64),
        )

    def _masters(self) -> Indices:
        """Returns, for each node, the one that stands for all that it is merged with."""
        pairs, node_at = [], dict[int, int]()
        for side, chain in self.chains.items():
            for vertex, node in zip(side.vertices, chain[[0, -1]].tolist()):
                pairs.append(np.array([[node, node_at.setdefault(vertex, node)]]))
            partner = self.chains[self.layout.edges[side.edge - 1][0]] if side.edge else np.full_like(chain, chain[0])
            partner = partner[::-1] if side.opposed else partner
            reach = SHORTEST_LOOP * self.layout.tolerance
            if len(chain) == len(partner) and _farthest(self.points[chain], self.points[partner]) <= reach:
                pairs.append(np.column_stack([chain, partner]))
            else:
                self.faults[side.face] = FoldedMeshError(
                    f"The mesh does not close near {place_of(self.points[chain])}."
                )
        first = first_of_group(len(self.points), np.concatenate(pairs))
        # A gap is closed by stretching the face that ends there, rather than by denting the one that it ends on.
        chosen = np.arange(len(first))
        for side, chain in self.chains.items():
            if side.inner:
                chosen[first[chain]] = chain
        return chosen[first]


def _farthest(first: Array, second: Array) -> float:
    return float(np.linalg.norm(first - second, axis=1).max())


def _welded(face: Face, draft: FaceMesh, master: Indices, points: Array) -> tuple[Indices, Array]:
    """Returns a face's elements in the merged nodes, about the face's normal, and the (u, v) of their corners."""
    corners = _triangles_closed(draft.elements, master)
    a, b, c, d = master[corners.T]
    corners = corners[(a != c) & (b != d) & (a != b) & (b != c) & (c != d)]  # the rest lie within a closed gap
    corners = _bad_quads_split(corners, points[master], face.surface.normals(draft.uv[corners].mean(axis=1)))
    uv = _corner_uv(face, draft.uv, corners, draft.chains)
    check_unfolded(face, points[master[corners]], uv)
    check_watertight(points, master[corners], {side: master[chain] for side, chain in draft.chains.items()})
    if not face.reversed:
        return master[corners], uv
    rows, turn = (
        np.arange(len(corners))[:, None],
        np.where(corners[:, :1] == corners[:, 3:], [0, 2, 1, 0], [0, 3, 2, 1]),
    )
    return master[corners[rows, turn]], uv[rows, turn]


def _triangles_closed(elements: Indices, master: Indices) -> Indices:
    """Turns each element that has a collapsed side so that its first corner is repeated as its fourth."""
    collapsed = master[elements] == np.roll(master[elements], 1, axis=1)
    turned = np.take_along_axis(elements, (collapsed.argmax(axis=1)[:, None] + np.arange(4)) % 4, axis=1)
    return np.where(collapsed.any(axis=1, keepdims=True), turned[:, [0, 1, 2, 0]], turned)


def _bad_quads_split(elements: Indices, points: Array, normals: Array) -> Indices:
    """Splits a quadrilateral with a flat or reflex corner along the diagonal from that corner."""
    ahead, behind = (np.roll(points[elements], step, axis=1) - points[elements] for step in (-1, 1))
    cross = np.cross(ahead, behind)
    sine = np.copysign(np.linalg.norm(cross, axis=-1), np.einsum("eck,ek->ec", cross, normals))
    angles = np.arctan2(sine, (ahead * behind).sum(axis=-1)) % (2 * np.pi)
    bad = (angles.max(axis=1) > MAX_ANGLE) & (elements[:, 0] != elements[:, 3])
    turned = np.take_along_axis(elements[bad], (angles[bad].argmax(axis=1)[:, None] + np.arange(4)) % 4, axis=1)
    return np.vstack([elements[~bad], turned[:, [0, 1, 2, 0]], turned[:, [0, 2, 3, 0]]])


def _corner_uv(face: Face, uv: Array, elements: Indices, chains: dict[Side, Indices]) -> Array:
    """Returns the corners' (u, v). At a pole, each element takes the value that faces its other corners."""
    corner_uv = uv[elements]
    for side, chain in chains.items():
        spread = np.ptp(side.track.uv, axis=0) / np.ptp(face.surface.domain, axis=0)
        if side.edge or spread.max() < 1e-2:
            continue
        axis = spread.argmax()
        on_pole = np.isin(elements, chain)
        rows = np.nonzero(on_pole)[0]
        facing = np.mean(corner_uv[rows, :, axis], axis=1, where=~on_pole[rows])
        corner_uv[on_pole, axis] = facing
    return corner_uv
