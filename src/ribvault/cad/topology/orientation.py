"""Which faces to turn over so that normals agree across joints."""

from itertools import combinations

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from ribvault.cad.geometry.measure import face_area
from ribvault.cad.geometry.model import Face
from ribvault.cad.geometry.vectors import angle_between
from ribvault.cad.topology.edges import Side, Topology

MAX_BEND = np.radians(30)  # between two faces that carry on through a junction, as a skin does past a rib


def to_turn_over(faces: tuple[Face, ...], layout: Topology) -> list[int]:
    """Returns the indices of the faces to flip. Each connected sheet keeps the orientation of most of its area."""
    # Each face is here twice, as it is and turned over. The members of a set agree with each other.
    states = DisjointSet([(index, turned) for index in range(len(faces)) for turned in (False, True)])
    for first, second in _continuations(faces, layout):
        clash = _normals_disagree(faces, first, second)
        if not states.connected((first.face, False), (second.face, not clash)):
            for turned in (False, True):
                states.merge((first.face, turned), (second.face, turned != clash))
    turn, settled = [], set[int]()
    for index in range(len(faces)):
        if index not in settled:
            sheet = sorted(states.subset((index, False)))
            settled.update(face for face, _ in sheet)
            areas = np.bincount([turned for _, turned in sheet], [face_area(faces[face]) for face, _ in sheet], 2)
            turn += [face for face, turned in sheet if turned != (areas[1] > (1 + 1e-6) * areas[0])]
    return sorted(turn)


def _normals_disagree(faces: tuple[Face, ...], first: Side, second: Side) -> bool:
    """Tells whether two faces' normals disagree. If they agree, they run along their edge in opposite directions."""
    return (first.opposed == second.opposed) == (faces[first.face].reversed == faces[second.face].reversed)


def _continuations(faces: tuple[Face, ...], layout: Topology) -> list[tuple[Side, Side]]:
    """Returns the pairs of sides across which one face carries on as another. Where they conflict, the first ones win.

    A joint of only two faces leaves no doubt, so those come first. At a junction, faces in one plane need not be
    one sheet: a deck may carry on as a tank's roof at one end and as its floor at the other. There the pairs that
    already agree in the file come before those that do not.
    """
    ranked = []
    for sides in layout.edges:
        junction = len(sides) > 2
        for first, second in combinations([side for side in sides if not side.inner], 2):
            smooth = angle_between(first.normal(), -second.normal()) <= MAX_BEND
            if first.face != second.face and (smooth or not junction):
                rank = (
                    junction,
                    _normals_disagree(faces, first, second) if junction else not smooth,
                    -first.track.length,
                )
                ranked.append((rank, (first, second)))
    return [pair for _, pair in sorted(ranked, key=lambda entry: entry[0])]
