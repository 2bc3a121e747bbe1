"""Draws the feet and tops of the beads on the unpressed sheet, at full size."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ribvault.arrays import Array
from ribvault.export.cad.workshop.dxf import DxfDrawing
from ribvault.export.cad.workshop.skin_views import SkinView, views_of
from ribvault.stiffeners.beads.pattern import FOOT, TOP, BeadPattern
from ribvault.stiffeners.ribs.layout.polyline import chains_of

_LAYERS = {"SHEET": 7, "TEXT": 7, "UP_FOOT": 1, "UP_TOP": 30, "DOWN_FOOT": 5, "DOWN_TOP": 4}
_WAYS = {1: "UP", -1: "DOWN"}
_TEXT_HEIGHT = 0.012  # of a view's size


def write_drawing(path: Path, pattern: BeadPattern, unit: str) -> None:
    """The sheet is seen from its top. The first view keeps the model's coordinates, and others follow to its right."""
    skin, sizes, drawing = pattern.skin, pattern.sizes, DxfDrawing(unit, _LAYERS)
    outlines = [(side, outline) for side, own in pattern.outlines.items() for outline in own]
    homes = np.array([skin.locator.locate(outline.points[:1]).elements[0] for _, outline in outlines], dtype=int)
    right = None
    for view in views_of(skin, skin.mesh.nodes, homes if outlines else np.arange(len(skin.areas)), 1):
        corners = view.flat(skin.corners[view.elements]).reshape(-1, 2)
        low, high = corners.min(axis=0), corners.max(axis=0)
        shift = np.array([0.0 if right is None else right - low[0], 0.0])
        lines = [(skin.mesh.nodes[chain], "SHEET") for chain in chains_of(skin.border_sides(view.elements).tolist())]
        for (side, outline), is_in_view in zip(outlines, np.isin(homes, view.elements)):
            for name, share in (("FOOT", FOOT), ("TOP", TOP)) if is_in_view else ():
                points = outline.line(share)
                lines.append((np.vstack([points, points[:1]]) if outline.closed else points, f"{_WAYS[side]}_{name}"))
        for points, layer in lines:
            for piece in _flattened(view, points):
                is_closed = np.array_equal(piece[0], piece[-1])
                drawing.line((piece[:-1] if is_closed else piece) + shift, layer, closed=is_closed)
        size = float((high - low).max())
        caption = f"{view.title}. Beads are {sizes.height:g} {unit} high; UP is towards the viewer."
        drawing.text(caption, low + shift - [0, 3 * _TEXT_HEIGHT * size], _TEXT_HEIGHT * size, "TEXT")
        right = high[0] + shift[0] + 0.2 * size
    drawing.save(path)


def _flattened(view: SkinView, points: Array) -> Iterator[Array]:
    """Yields a line in pieces, which part where it crosses the seam of an unrolled sheet."""
    steps = view.flat(np.stack([points[:-1], points[1:]], axis=1))
    jumps = np.linalg.norm(steps[1:, 0] - steps[:-1, 1], axis=1) > np.linalg.norm(steps[1:, 1] - steps[1:, 0], axis=1)
    for piece in np.split(steps, 1 + np.flatnonzero(jumps)):
        is_closed = np.allclose(piece[0, 0], piece[-1, 1], rtol=0, atol=1e-9 * np.ptp(piece))
        yield np.vstack([piece[:, 0], piece[0, 0] if is_closed else piece[-1, 1]])
