"""Which sides of some faces are one edge, and which of their ends are one vertex."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.spatial import KDTree

from ribvault.cad.geometry.loops import loops_of
from ribvault.cad.geometry.model import Face
from ribvault.cad.geometry.nurbs import Curve
from ribvault.cad.geometry.seams import GAP, size_of
from ribvault.cad.geometry.trim_curves import tidied

_PROBES = np.linspace(0, 1, 9)


@dataclass(frozen=True, eq=False)
class SewnSide:
    """One curve of one face's loops."""

    face: int
    loop: int
    curve: Curve  # runs from 0 to 1
    start: int  # vertex
    end: int
    collapsed: bool  # a pole: a line of parameters, but a point in space
    twin: int | None  # the other side of the same edge; a free edge has none
    opposed: bool  # the twin runs the other way


def stitch(faces: Sequence[Face]) -> list[SewnSide]:
    """Returns every side of every face, in the order of their loops."""
    places: list[tuple[int, int, Curve]] = []
    following: list[int] = []
    for number, face in enumerate(faces):
        for loop, curves in enumerate(loops_of(face)):
            following += [len(places) + (k + 1) % len(curves) for k in range(len(curves))]
            places += [(number, loop, tidied(curve)) for curve in curves]

    surfaces = [faces[face].surface for face, _, _ in places]
    uv = np.array([curve.evaluate(_PROBES) for _, _, curve in places])
    points = np.array([surface.evaluate(probes) for surface, probes in zip(surfaces, uv)])
    size = max(size_of(face.surface) for face in faces)
    lengths = np.linalg.norm(np.diff(points, axis=1), axis=-1).sum(axis=1) / size
    travel = (np.ptp(uv, axis=1) / [np.ptp(surface.domain, axis=0) for surface in surfaces]).max(axis=1)
    collapsed = lengths < np.minimum(GAP, 1e-3 * travel)
    twins = _twins(points, np.where(collapsed, -1.0, size * np.minimum(GAP, 0.05 * lengths)))

    # A vertex is named after a side that starts there.
    vertices = DisjointSet(range(len(places)))
    for side in np.flatnonzero(collapsed).tolist():
        vertices.merge(side, following[side])
    for side, (twin, opposed) in twins.items():
        vertices.merge(side, following[twin] if opposed else twin)
        vertices.merge(following[side], twin if opposed else following[twin])
    return [
        SewnSide(*place, vertices[k], vertices[following[k]], bool(collapsed[k]), *twins.get(k, (None, False)))
        for k, place in enumerate(places)
    ]


def _twins(points: np.ndarray, gaps: np.ndarray) -> dict[int, tuple[int, bool]]:
    """Pairs the sides that pass through the same points, and says whether they do so in opposite order."""
    twins: dict[int, tuple[int, bool]] = {}
    for a, b in sorted(KDTree(points[:, len(_PROBES) // 2]).query_pairs(max(gaps.max(), 0.0))):
        for opposed, other in ((True, points[b, ::-1]), (False, points[b])):
            if a not in twins and b not in twins and np.abs(points[a] - other).max() <= min(gaps[a], gaps[b]):
                twins[a], twins[b] = (b, opposed), (a, opposed)
    return twins
