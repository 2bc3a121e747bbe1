"""Keeps sliding strokes clear of those beside them, of the borders that they run along, and of the holes they pass."""

from collections.abc import Sequence

import numpy as np

from ribvault.arrays import Array
from ribvault.stiffeners.ribs.sketch.atlas import Atlas, left_of
from ribvault.stiffeners.ribs.sketch.strokes import CLEAR_OF_HOLE, Stroke, all_segments, passed_holes

_PARALLEL = 0.2  # the sine of the angle below which two lines would graze each other
_TO_BORDER = 0.6  # of the gap
_LONG_BORDER = 0.3  # of the stroke's length. A shorter one, as at a hole, is simply crossed


class Gaps:
    """The slides s must keep `closing @ s <= room`. No gap that is too narrow already has to widen."""

    def __init__(self, strokes: Sequence[Stroke], atlas: Atlas, gap: float) -> None:
        own, owners = all_segments(strokes)
        copies, originals = atlas.repeated(own)
        segments = np.vstack([copies, atlas.outline_segments])
        owners = np.r_[owners[originals], np.full(len(atlas.outline_segments), -1)]
        slides = np.array([*(stroke.slides for stroke in strokes), False])[owners]
        spans = segments[:, 1] - segments[:, 0]
        normals = left_of(spans / np.linalg.norm(spans, axis=1, keepdims=True))
        rows, rooms = [], []
        for index, stroke in enumerate(strokes):
            if not stroke.slides:
                continue
            beside, along = ((segments - stroke.points[0]) @ each for each in (stroke.normal, stroke.tangent))
            overlap = np.ptp(np.clip(along, 0.0, stroke.line.length), axis=1)
            runs_beside = (np.abs(normals @ stroke.tangent) < _PARALLEL) & (owners != index)
            runs_beside &= overlap > np.where(slides, 0.5 * atlas.size, _LONG_BORDER * stroke.line.length)
            for hole_side, distance in passed_holes(stroke, atlas):
                rows.append(hole_side * np.eye(1, len(strokes), index)[0])
                rooms.append(max(distance - CLEAR_OF_HOLE * atlas.size, 0.0))
            for side in (-1, 1):
                distances = np.where(runs_beside & (side * beside > 0).all(axis=1), (side * beside).min(axis=1), np.inf)
                # Those that are as near as the nearest may each lie beside another part of the stroke.
                for other in np.argsort(distances)[:3]:
                    if np.isfinite(distances[other]):
                        rows.append(side * np.eye(1, len(strokes), index)[0])
                        rows[-1][owners[other]] -= slides[other] * side * (normals[other] @ stroke.normal)
                        rooms.append(max(distances[other] - gap * (_TO_BORDER if owners[other] < 0 else 1), 0.0))
        self.closing: Array = np.reshape(rows, (len(rows), len(strokes)))
        self.room: Array = np.array(rooms)
