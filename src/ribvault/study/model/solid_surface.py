"""Finds the mid-surface behind a plane or a point on a solid's surface."""

import numpy as np

from ribvault.arrays import Array, Mask
from ribvault.cad.geometry.model import Backing, Model
from ribvault.cad.mesh.data import Cut, Mesh
from ribvault.study.config.values import Place
from ribvault.study.errors import SettingError
from ribvault.study.model.faces import face_indices


def backings_of(model: Model, place: Place, axis: int, margin: float, key: str) -> list[Backing]:
    """Returns what lies behind the solid's faces in the place's plane along an axis.

    There is nothing if the place has no such plane, or the solid no face in it. The plane is then a cut.
    """
    value = (place.x, place.y, place.z)[axis]
    if value is None or isinstance(value, tuple):
        return []
    found = [backing for backing in model.backings if _is_within(backing, place, axis, margin)]
    if place.face is not None:
        numbers = [model.numbers[index] for index in face_indices(model, place.face, key)]
        return [backing for backing in found if backing.face in numbers]
    backed = [backing for backing in found if backing.face in model.numbers]
    if found and not backed:
        name = "xyz"[axis]
        raise SettingError(
            key,
            f"the solid's surface at {name} = {value:g} belongs to a part that the shell leaves out. Select a wall "
            f"beside it, or give {name} = [{value:g}, {value:g}] for a cut through the walls.",
        )
    return backed


def _is_within(backing: Backing, place: Place, axis: int, margin: float) -> bool:
    low, high = backing.outline
    meets = (low[a] - margin <= end and start <= high[a] + margin for a, (start, end) in place.intervals.items())
    return _axis_of(backing) == axis and all(meets)


def _axis_of(backing: Backing) -> int:
    return int(np.ptp(backing.outline, axis=0).argmin())


def nodes_behind(backings: list[Backing], model: Model, mesh: Mesh, margin: float) -> Mask:
    behind = np.zeros(len(mesh.nodes), dtype=bool)
    numbers = np.array(model.numbers)[mesh.face]
    for backing in backings:
        nodes = np.unique(mesh.elements[numbers == backing.face])
        if backing.is_edge:
            nodes = np.intersect1d(nodes, mesh.segments)
        behind[nodes[_holds(np.array(backing.box), mesh.nodes[nodes], margin)]] = True
    return behind


def _holds(box: Array, points: Array, margin: float) -> Mask:
    return np.all((points >= box[0] - margin) & (points <= box[1] + margin), axis=-1)


def _is_footprint(backing: Backing) -> bool:
    """Returns whether the solid's face is the top of a boss or a mark, which covers only a part of its wall."""
    return backing.face is not None and not (backing.is_edge or backing.is_whole_face)


def footprint_cuts(backings: list[Backing]) -> list[Cut]:
    cuts = []
    for backing in filter(_is_footprint, backings):
        (a, b, c), (d, e, f) = backing.box
        lateral = [axis for axis in range(3) if axis != _axis_of(backing)]
        cuts += [Cut(axis, corner[axis], (a, b, c), (d, e, f)) for axis in lateral for corner in backing.box]
    return cuts


def point_behind(model: Model, point: Array, margin: float) -> Array:
    """Moves a point on the top of a boss down to its wall. Any other point stays where it is."""
    for backing in filter(_is_footprint, model.backings):
        if _holds(np.array(backing.outline), point, margin):
            return np.where(np.arange(3) == _axis_of(backing), np.mean(backing.box, axis=0), point)
    return point
