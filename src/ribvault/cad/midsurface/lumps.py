"""Measures the material that no wall stands for, so that the shell can carry its mass."""

import numpy as np

from ribvault.arrays import Array, bounding_box
from ribvault.cad.geometry.model import Lump
from ribvault.cad.midsurface.audit import Feature
from ribvault.cad.midsurface.rims import Rims
from ribvault.cad.midsurface.triangles import grouped

_POINTS, _LEAST_POINTS = 20_000, 300  # for all features together, and for each
_CELLS = 8  # along the longest side of a feature
_STEPS = 1.2207440846 ** -np.arange(1, 4)  # of Roberts's R3 sequence, which fills a box evenly


def lumps(features: list[Feature], rims: Rims) -> tuple[Lump, ...]:
    boxes = [_box_of(feature, rims) for feature in features]
    volumes = np.array([np.ptp(box, axis=0).prod() for box in boxes])
    found = []
    for index, (box, volume) in enumerate(zip(boxes, volumes)):
        if not volume > 0:
            continue
        count = max(int(_POINTS * volume / volumes.sum()), _LEAST_POINTS)
        points = box[0] + np.ptp(box, axis=0) * ((0.5 + np.outer(np.arange(count), _STEPS)) % 1)
        for low, high in boxes[:index]:
            points = points[~np.all((low <= points) & (points <= high), axis=1)]
        points = _outside_walls(points[rims.material.solid_at(points) >= 0], rims)
        cells = np.floor((points - box[0]) / np.ptp(box, axis=0).max() * _CELLS).astype(int) @ _CELLS ** np.arange(3)
        for _, rows in grouped(cells):
            found.append(Lump(tuple(points[rows].mean(axis=0).tolist()), float(volume * len(rows) / count)))
    return tuple(found)


def _box_of(feature: Feature, rims: Rims) -> Array:
    triangles = rims.material.triangles
    numbers = np.array([face.number for face in rims.material.faces])
    return bounding_box(triangles.corners[np.isin(numbers[triangles.face], feature.faces)])


def _outside_walls(points: Array, rims: Rims) -> Array:
    hits = rims.tree.near(points, rims.thicknesses.max() / 2)
    within = hits.distance <= rims.thicknesses[rims.triangles.face[hits.triangle]] / 2
    return np.delete(points, hits.query[within], axis=0)
