"""Writes stiffeners.dxf: the flat outline of each mark, one below the other."""

from pathlib import Path

import numpy as np
import shapely

from ribvault.arrays import Array
from ribvault.export.cad.workshop.dxf import APPLICATION, DxfDrawing
from ribvault.stiffeners.ribs.pieces.welded.marks import Mark

_LAYERS = {"CUT": 7, "MARKS": 3, "NOTES": 4}
_TEXT = 0.2  # of the pieces' usual height


def write_piece_drawing(path: Path, marks: list[Mark], unit: str) -> None:
    sheet, top = DxfDrawing(unit, _LAYERS), 0.0
    size = _TEXT * float(np.median([mark.piece.height for mark in marks]))
    for line in _legend(marks, unit):
        sheet.text(line, np.array([0.0, top]), size, "NOTES")
        top -= 1.6 * size
    for mark in marks:
        drawing, member = mark.drawings[0], mark.piece.member
        top -= 2 * size
        sheet.text(_caption(mark, unit), np.array([0.0, top]), size, "NOTES")
        parts = [(mark.name, drawing.web, member.thickness), (f"{mark.name}F", drawing.flange, member.bar.sizes[3])]
        for name, outline, gauge in parts:
            if outline:
                top -= 0.7 * size + outline.bounds[3]
                data = [(1000, name), (1071, len(mark.drawings)), (1040, gauge), (1040, mark.piece.head_volume)]
                _draw(sheet, name, outline, np.array([0.0, top]), size, data)
        top -= size
    sheet.save(path)


def _draw(sheet: DxfDrawing, name: str, outline: shapely.Polygon, corner: Array, size: float, data: list) -> None:
    for ring in shapely.get_rings(shapely.orient_polygons(outline)):
        sheet.line(corner + shapely.get_coordinates(ring)[:-1], "CUT", closed=True).set_xdata(APPLICATION, data)
    centre, edge = shapely.get_coordinates(shapely.maximum_inscribed_circle(outline, size / 20))
    if outline.contains(outline.centroid.buffer(size)):
        centre = shapely.get_coordinates(outline.centroid)[0]
    sheet.text(name, corner + centre, min(size, float(np.linalg.norm(edge - centre)) / 2), "MARKS", angle=0.0)


def _legend(marks: list[Mark], unit: str) -> list[str]:
    lines = [f"Full size, in {unit}. The lower edge of a piece stands on the skin. Sections are named in mm."]
    if any(len(mark.piece.member.heads) == 1 for mark in marks):
        lines.append("A bulb, or an angle's flange, is on the near side.")
    if any(any(mark.drawings[0].bevels) for mark in marks):
        lines.append("A bevelled end is drawn in the middle of the web. Its angle is from square.")
    return lines


def _caption(mark: Mark, unit: str) -> str:
    piece, bevels = mark.piece, mark.drawings[0].bevels
    notes = [f"{mark.name}: {len(mark.drawings)} x {mark.section}", f"length {piece.length:.5g} {unit}"]
    notes += [f"{len(piece.slots)} slot{'s' * (len(piece.slots) > 1)}"] * bool(piece.slots)
    notes += [f"{end} end bevelled {angle} deg" for end, angle in zip(("left", "right"), bevels) if angle]
    lean = round(max(drawing.piece.lean for drawing in mark.drawings))
    notes += [f"foot bevelled up to {lean} deg"] * bool(lean)
    notes += ["bent in its plane"] * bool(piece.member.rib.bar and not piece.is_straight)
    return ", ".join(notes)
