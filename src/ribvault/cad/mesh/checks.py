"""Whether the mesh of a face is sound: no element inverted, and no gap or overlap."""

import numpy as np

from ribvault.arrays import Array, Indices
from ribvault.cad.errors import CadError
from ribvault.cad.geometry.model import Face
from ribvault.cad.messages import place_of
from ribvault.cad.topology.edges import Side


class FoldedMeshError(CadError):
    """Some elements are inverted or have no area. A finer mesh may mend that."""


def check_unfolded(face: Face, corners: Array, uv: Array) -> None:
    doubled = np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1])
    facing = (doubled * face.surface.normals(uv.mean(axis=1))).sum(axis=1)
    longest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=-1).max(axis=1)
    folded = np.flatnonzero(~(facing > 1e-7 * longest**2))
    if len(folded):
        raise FoldedMeshError(f"The mesh has an inverted or collapsed element near {place_of(corners[folded[0]])}.")


def check_watertight(points: Array, elements: Indices, chains: dict[Side, Indices]) -> None:
    """Checks that each element side is run once each way: by elements, or backwards by the face's boundary."""

    def keys(starts: Indices, ends: Indices) -> Indices:
        return (starts * len(points) + ends)[starts != ends]

    following = np.roll(elements, -1, axis=1)
    forwards, backwards = [keys(elements, following)], [keys(following, elements)]
    sides, uses = np.unique(forwards[0], return_counts=True)
    faulty = [sides[uses > 1]]
    for side, chain in chains.items():
        along, against = keys(chain[:-1], chain[1:]), keys(chain[1:], chain[:-1])
        if side.inner:
            faulty.append(np.setdiff1d(along, sides))
        else:
            forwards.append(against)
            backwards.append(along)
    first, second = np.sort(np.concatenate(forwards)), np.sort(np.concatenate(backwards))
    if len(bad := np.concatenate([*faulty, np.minimum(first, second)[first != second]])):
        raise FoldedMeshError(
            f"The mesh has a gap or an overlap near {place_of(points[list(divmod(bad[0], len(points)))])}."
        )
