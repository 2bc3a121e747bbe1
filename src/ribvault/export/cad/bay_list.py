"""Lists the bays of a skin that is sized by bay, in the study's unit."""

from pathlib import Path

import numpy as np

from ribvault.arrays import Indices
from ribvault.export.cad.cutting_list import write_rows
from ribvault.export.cad.design import CadDesign

_ROUND_OFF = 1e-12


def listed_bays(design: CadDesign, skin: slice, bays: Indices) -> list[dict[str, float]]:
    """Returns a row for each bay, in the order of x, y and z. A bay that `sizing` divides has a row for each part.

    `bays` numbers the elements `skin`. A row's x, y and z are a point within its bay, near the middle.
    """
    core, areas, corners = design.core[skin], design.areas[skin], design.mesh.nodes[design.mesh.elements[skin]]
    corners = np.where(np.abs(corners) < _ROUND_OFF * np.abs(corners).max(), 0.0, corners)
    parts = np.unique(np.c_[bays, core], axis=0, return_inverse=True)[1].ravel()
    order, rows = np.argsort(parts, kind="stable"), []
    for own in np.split(order, np.flatnonzero(np.diff(parts[order])) + 1):
        centres = corners[own].mean(axis=1)
        middle = centres[np.linalg.norm(centres - np.average(centres, axis=0, weights=areas[own]), axis=1).argmin()]
        row = {"thickness": float(core[own[0]]), "area": float(areas[own].sum())} | dict(zip("xyz", middle.tolist()))
        for axis, values in zip("xyz", corners[own].reshape(-1, 3).T):
            row |= {f"{axis}_min": float(values.min()), f"{axis}_max": float(values.max())}
        rows.append(row)
    step = np.sqrt(areas.mean())
    rows.sort(key=lambda row: [round(row[f"{axis}_min"] / step) for axis in "xyz"])
    return [{"bay": number} | row for number, row in enumerate(rows, 1)]


def write_bay_list(path: Path, rows: list[dict[str, float]]) -> None:
    write_rows(path, list(rows[0]), (list(row.values()) for row in rows))
