"""Which strokes are each other's images under the symmetries of a study."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ribvault.arrays import Indices
from ribvault.cad.geometry.graph import group_numbers
from ribvault.stiffeners.ribs.layout.images import Isometry
from ribvault.stiffeners.ribs.sketch.atlas import Atlas, left_of
from ribvault.stiffeners.ribs.sketch.strokes import Stroke

_SHARES = np.array([0.02, 0.98])  # of a stroke's length, where it is compared
_TOLERANCE, _NUDGE = 0.3, 0.2  # of an element


@dataclass(frozen=True)
class Image:
    stroke: int
    image: int
    is_reversed: bool
    side: float  # 1 if the stroke's left becomes its image's left, and otherwise -1


def images_of(strokes: Sequence[Stroke], atlas: Atlas, isometries: Sequence[Isometry]) -> list[Image]:
    if not (strokes and isometries):
        return []
    arcs = [_SHARES * stroke.line.length for stroke in strokes]
    places = np.vstack([stroke.line.at(own) for stroke, own in zip(strokes, arcs)])
    lefts = left_of(np.vstack([stroke.line.tangents(own) for stroke, own in zip(strokes, arcs)]))
    ends, beside = (
        atlas.locate(each).of(atlas.skin.corners) for each in (places, places + _NUDGE * atlas.size * lefts)
    )
    leftwards = (beside - ends).reshape(-1, 2, 3)
    pairs = ends.reshape(-1, 2, 3)
    tree, found = KDTree(np.vstack([pairs, pairs[:, ::-1]]).reshape(-1, 6)), []
    for isometry in isometries:
        misses, nearest = tree.query(isometry(ends).reshape(-1, 6))
        turned = (isometry(beside) - isometry(ends)).reshape(-1, 2, 3)
        for stroke in np.flatnonzero(misses < _TOLERANCE * atlas.size).tolist():
            is_reversed, image = divmod(int(nearest[stroke]), len(strokes))
            side = np.sign(np.vdot(turned[stroke], leftwards[image, :: -1 if is_reversed else 1]))
            found.append(Image(stroke, image, bool(is_reversed), float(side)))
    return found


def orbits_of(strokes: Sequence[Stroke], atlas: Atlas, isometries: Sequence[Isometry]) -> Indices:
    """Gives each stroke the same number as its images."""
    return group_numbers(len(strokes), [(each.stroke, each.image) for each in images_of(strokes, atlas, isometries)])
