"""Finds the joints that a layer of pads can run across in one piece, and the mitres along them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ribvault.arrays import Array
from ribvault.cad.geometry.loops import loops_of
from ribvault.cad.geometry.model import Face
from ribvault.cad.geometry.vectors import unit_vectors
from ribvault.cad.mesh.data import Mesh, element_sides
from ribvault.cad.topology.sewing import SewnShell, sew
from ribvault.cad.topology.stitching import SewnSide
from ribvault.stiffeners.pads.solids.director_blend import DirectorBlend
from ribvault.stiffeners.pads.solids.mitres import SHARPEST_FOLD, common_directors
from ribvault.stiffeners.pads.solids.panels import panels

Pairs = set[frozenset[int]]  # of faces

_STATIONS = np.linspace(0, 1, 161)


@dataclass(frozen=True, eq=False)
class Mitres:
    pairs: Pairs
    leans: dict[int, DirectorBlend]  # by face, with directors on the side of the face's normal
    gap: float  # the widest between the two sides of a joint


def unbranched_pairs(mesh: Mesh) -> Pairs:
    """Returns the pairs of faces that meet, and never where a third sheet does."""
    sides = np.sort(element_sides(mesh.elements), axis=1)
    real = sides[:, 0] != sides[:, 1]
    keys, faces = sides[real] @ [len(mesh.nodes), 1], np.repeat(mesh.face, 4)[real]
    order = np.argsort(keys)
    keys, faces = keys[order], faces[order]
    on_joint = np.isin(keys, keys[1:][(np.diff(keys) == 0) & (np.diff(faces) != 0)])
    plain: Pairs = set()
    branched: Pairs = set()
    for meeting in np.split(faces[on_joint], np.flatnonzero(np.diff(keys[on_joint])) + 1):
        pairs = {frozenset((a, b)) for a in meeting.tolist() for b in meeting.tolist() if a != b}
        (plain if len(meeting) == 2 else branched).update(pairs)
    return plain - branched


def mitres_between(faces: dict[int, Face], pairs: Pairs, gap: float, precision: float) -> Mitres:
    """Returns the mitres of those pairs that do not fold too sharply."""
    pairs = {pair for pair in pairs if pair <= faces.keys()}
    parts: dict[int, Sequence[Face]] = {
        k: panels([replace(faces[k], loops=loops_of(faces[k]))]) for k in sorted(set().union(*pairs))
    }
    shell = sew(parts, gap, precision, lambda a, b: frozenset((a, b)) in pairs)
    joints = [_Joint(shell, *sides) for sides in shell.joints()]
    if sharp := {joint.pair for joint in joints if joint.flatness < np.cos(SHARPEST_FOLD)}:
        return mitres_between(faces, pairs - sharp, gap, precision)
    if not joints:
        return Mitres(set(), {}, 0.0)

    at_vertices = _vertex_directors(shell)
    samples: dict[int, list[tuple[Array, Array]]] = defaultdict(list)
    for joint in joints:
        directors = joint.directors(at_vertices)
        for side, t in joint.sides:
            samples[shell.origin(side)].append((side.curve.evaluate(t), directors))
    on_joints = {vertex for joint in joints for side, _ in joint.sides for vertex in (side.start, side.end)}
    for pole in (side for side in shell.sides if side.collapsed and side.start in on_joints):
        directors = np.tile(at_vertices[pole.start], (len(_STATIONS), 1))
        samples[shell.origin(pole)].append((pole.curve.evaluate(_STATIONS), directors))
    leans = {k: DirectorBlend(*map(np.concatenate, zip(*own))) for k, own in samples.items()}
    return Mitres({joint.pair for joint in joints}, leans, max(joint.gap for joint in joints))


class _Joint:
    """Holds both sides of an edge, each with the parameters at which they lie side by side."""

    def __init__(self, shell: SewnShell, side: SewnSide, twin: SewnSide) -> None:
        self.sides = [(side, _STATIONS), (twin, 1 - _STATIONS if side.opposed else _STATIONS)]
        self.pair = frozenset((shell.origin(side), shell.origin(twin)))
        self._points, across = (shell.on_surface(own).points(t) for own, t in self.sides)
        self._normals = np.array([shell.normals(own, t) for own, t in self.sides])
        self.flatness = float(self._normals.prod(axis=0).sum(axis=1).min())
        self.gap = float(np.linalg.norm(self._points - across, axis=1).max())

    def directors(self, at_vertices: Array) -> Array:
        """Returns the mitre, which slides along the edge towards its ends, where a third face may join."""
        mitres = self._normals.sum(axis=0) / (1 + self._normals.prod(axis=0).sum(axis=1, keepdims=True))
        side = self.sides[0][0]
        distance = np.r_[0, np.cumsum(np.linalg.norm(np.diff(self._points, axis=0), axis=1))]
        along, tangents = distance[:, None] / distance[-1], unit_vectors(np.gradient(self._points, axis=0))
        directors = mitres.copy()
        for vertex, end, away in ((side.start, 0, along), (side.end, -1, 1 - along)):
            shift = at_vertices[vertex] - mitres[end]
            slide = shift @ tangents[end]
            # Only sliding keeps the thickness. The rest, where faces cannot all be satisfied, stays near the vertex.
            directors += (1 - away) ** 3 * slide * tangents + (1 - away) ** 12 * (shift - slide * tangents[end])
        return directors


def _vertex_directors(shell: SewnShell) -> Array:
    normals = np.concatenate([shell.normals(side, np.array([0.0, 1.0])) for side in shell.sides])
    return common_directors(normals, np.ravel([(side.start, side.end) for side in shell.sides]))
