"""Writes layout.dxf: where each marked piece stands on the skin, as seen from the ribs' side."""

from pathlib import Path

import numpy as np
import shapely

from ribvault.arrays import Array
from ribvault.cad.geometry.vectors import unit_vectors
from ribvault.cad.mesh.data import element_sides
from ribvault.export.cad.workshop.dxf import DxfDrawing
from ribvault.export.cad.workshop.skin_views import SkinView, views_of
from ribvault.stiffeners.ribs.layout.polyline import Polyline
from ribvault.stiffeners.ribs.pieces.welded.marks import Drawing
from ribvault.stiffeners.ribs.pieces.welded.workshop import Workshop

_LAYERS = {"SKIN": 8, "RIBS": 7, "MARKS": 3, "NOTES": 4}
_TEXT = 0.014  # of the largest view's size
_SAME_POINT = 1e-6  # of an element
_LEGEND = (
    "Each line is the middle of a web, on the skin's mid-surface.",
    "A circle marks the end that is on the left in stiffeners.dxf. A tick points to the bulb or flange.",
)


def write_layout_drawing(path: Path, workshop: Workshop) -> None:
    mesh, sheet = workshop.mesh, DxfDrawing(workshop.model.unit, _LAYERS)
    carriers = mesh.stations.beside[:, 0]
    views = [(side, view) for side in workshop.members for view in views_of(mesh.skin, workshop.nodes, carriers, side)]
    borders = [_borders(workshop, view) for _, view in views]
    size = _TEXT * max(float(np.ptp(np.vstack(own), axis=0).max()) for own in borders)
    bottom = None
    for (side, view), own in zip(views, borders):
        low, high = np.vstack(own).min(axis=0), np.vstack(own).max(axis=0)
        # The first view keeps its coordinates, and the others lie below it.
        shift = np.zeros(2) if bottom is None else bottom - np.array([low[0], high[1] + 6 * size])
        bottom = low + shift
        title = f"Ribs on the {'top' if side > 0 else 'bottom'}. {view.title}"
        sheet.text(title, shift + np.array([low[0], high[1] + 2 * size]), size, "NOTES")
        for border in own:
            sheet.line(border + shift, "SKIN")
        for mark in workshop.marks:
            for drawing in (each for each in mark.drawings if each.piece.member.side == side):
                _draw_piece(sheet, workshop, view, drawing, mark.name, shift, size)
    sections = {mark.name.rstrip("0123456789"): mark.section for mark in workshop.marks}
    lines = [f"Full size, in {workshop.model.unit}.", *_LEGEND, *(f"{key}: {name}" for key, name in sections.items())]
    for row, line in enumerate(lines):
        sheet.text(line, bottom - np.array([0.0, (3 + 1.6 * row) * size]), 0.8 * size, "NOTES")
    sheet.save(path)


def _joined(segments: Array, step: float) -> list[Array]:
    """Strings segments (segments, 2, 2) together, each in its own direction. Those that occur twice cancel."""
    points = segments.reshape(-1, 2)
    nearest = shapely.STRtree(shapely.points(points)).query(shapely.points(points), "dwithin", step)
    numbers = np.arange(len(points))
    np.minimum.at(numbers, *nearest)
    ends = numbers.reshape(-1, 2)
    _, first, counts = np.unique(np.sort(ends), axis=0, return_index=True, return_counts=True)
    once = ends[first[counts == 1]]
    merged = shapely.line_merge(shapely.multilinestrings(points[once[once[:, 0] != once[:, 1]]]), directed=True)
    return [shapely.get_coordinates(line.simplify(step)) for line in shapely.get_parts(merged)]


def _borders(workshop: Workshop, view: SkinView) -> list[Array]:
    skin = workshop.mesh.skin
    corners = view.flat(workshop.nodes[skin.mesh.elements[view.elements]]).reshape(-1, 2)
    return _joined(corners[element_sides(np.arange(len(corners)).reshape(-1, 4))], _SAME_POINT * skin.element_size)


def _draw_piece(
    sheet: DxfDrawing, workshop: Workshop, view: SkinView, drawing: Drawing, name: str, shift: Array, size: float
) -> None:
    piece, member = drawing.piece, drawing.piece.member
    segments = workshop.skin.segments_of(workshop.members[member.side].index(member))
    in_view = np.isin(workshop.mesh.stations.beside[segments, 0], view.elements)
    arcs = np.c_[member.root.stations[:-1], member.root.stations[1:]][in_view]
    if member.root.closed:
        arcs = np.vstack([arcs - member.root.length, arcs, arcs + member.root.length])
    arcs = np.clip(arcs, piece.start.junction, piece.end.junction)
    arcs = arcs[arcs[:, 1] - arcs[:, 0] > 1e-3 * member.thickness]
    if not len(arcs):
        return
    flat = view.flat(member.root.at(arcs, 0.0)) + shift
    runs = [Polyline(run) for run in _joined(flat, _SAME_POINT * workshop.mesh.skin.element_size)]
    for run in runs:
        sheet.line(run.points, "RIBS")
    if not runs:
        return
    longest = max(runs, key=lambda run: run.length)
    height = float(np.clip(longest.length / 7, size / 3, size))
    place = _clear_place(drawing) * longest.length
    along = longest.tangents(np.array([place]))[0]
    # Seen from the ribs' own side, the bar's left is the drawing's left on top, and its right below.
    towards_head = member.side * np.array([-along[1], along[0]])
    angle = (np.degrees(np.arctan2(along[1], along[0])) + 89.9) % 180 - 89.9
    sheet.text(name, longest.at(place) - 0.9 * height * towards_head, height, "MARKS", float(angle))
    if len(member.heads) == 1:
        sheet.line(longest.at(place) + np.outer([0.0, 0.7 * height], towards_head), "MARKS")
    index, junction = (-1, piece.end.junction) if drawing.is_turned else (0, piece.start.junction)
    if not drawing.is_symmetric and abs(arcs[index, index] - junction) < member.thickness:
        inwards = unit_vectors(flat[index, 1 + index] - flat[index, index])
        sheet.circle(flat[index, index] + 1.2 * height * inwards, height / 4, "MARKS")


def _clear_place(drawing: Drawing) -> float:
    """Returns a share of a piece's length, in the bay nearest its middle, where no other rib crosses its mark."""
    piece = drawing.piece
    shares = (np.array([piece.start.junction, *piece.crossings, piece.end.junction]) - piece.start.junction) / (
        piece.end.junction - piece.start.junction
    )
    middles, widths = (shares[:-1] + shares[1:]) / 2, np.diff(shares)
    return float(middles[np.argmax(widths - 0.1 * np.abs(middles - 0.49))])
