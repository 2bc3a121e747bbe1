"""Faces that add nothing to a shell: slivers, and faces that lie wholly on another."""

import numpy as np

from ribvault.cad.geometry.model import Face
from ribvault.cad.topology.proximity import FaceLocator, locator, overlapping


def redundant(faces: tuple[Face, ...], tolerance: float) -> dict[int, int | None]:
    """Maps each redundant face's index to that of the face that covers it, or to None for a sliver."""
    locators = [locator(face) for face in faces]
    found: dict[int, int | None] = {index: None for index, face in enumerate(locators) if _is_sliver(face, tolerance)}
    boxes = [face.box for face in locators]
    # From the last face back, so that the first of several copies is the one that stays.
    for index, other in sorted(overlapping(boxes, boxes, tolerance), key=lambda pair: -pair[0]):
        if (
            index != other
            and not {index, other} & found.keys()
            and _lies_on(locators[index], locators[other], tolerance)
        ):
            found[index] = other
    return dict(sorted(found.items()))


def _is_sliver(face: FaceLocator, tolerance: float) -> bool:
    """Tells whether a face is nowhere wider than the tolerance, so that its neighbours meet without it."""
    return face.width <= tolerance and bool((face.clearance(face.inner_points, tolerance) <= tolerance / 2).all())


def _lies_on(face: FaceLocator, other: FaceLocator, tolerance: float) -> bool:
    if not other.may_reach(np.array([track.points[0] for track in face.tracks]), tolerance).all():
        return False
    rim = np.vstack([track.points_at(np.linspace(0, 1, 9)) for track in face.tracks])
    return all(
        other.may_reach(points, tolerance).all() and (other.distance(points, tolerance) <= tolerance).all()
        for points in (rim, face.inner_points)
    )
