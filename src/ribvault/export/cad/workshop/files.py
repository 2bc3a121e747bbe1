"""Writes the files of a design with welded ribs."""

from pathlib import Path
from typing import Any

from ribvault.cad.export_warnings import Warnings
from ribvault.cad.units import MILLIMETRES
from ribvault.export.cad.design import CadDesign
from ribvault.export.cad.rib_files import RibFiles
from ribvault.export.cad.rib_solids import RibSolid
from ribvault.export.cad.workshop.layout_drawing import write_layout_drawing
from ribvault.export.cad.workshop.piece_drawing import write_piece_drawing
from ribvault.export.cad.workshop.piece_list import listed_by_section, write_piece_list
from ribvault.export.cad.workshop.solids import piece_solid, triangles_of, uncut_solid
from ribvault.stiffeners.ribs.pieces.welded.workshop import Workshop


class WorkshopFiles(RibFiles):
    def __init__(self, design: CadDesign, folder: Path, ribs: Workshop) -> None:
        super().__init__(design, folder, ribs)
        self._workshop, self._millimetres = ribs, MILLIMETRES[design.model.unit]

    @property
    def promised(self) -> list[str]:
        return [*super().promised, "stiffeners.dxf", "layout.dxf", "cutting_list.csv"]

    def solids(self) -> list[Any]:
        pieces, scale = [piece for own in self._workshop.cut(rooted=True) for piece in own], self._millimetres
        return [piece_solid(piece, scale, rooted=True) or uncut_solid(piece, scale, rooted=True) for piece in pieces]

    def _rib_solids(self, warnings: Warnings) -> list[RibSolid]:
        marks = {drawing.piece: mark.name for mark in self._workshop.marks for drawing in mark.drawings}
        solids, scale = [], self._millimetres
        for pieces in self._workshop.pieces:
            for number, piece in enumerate(pieces, 1):
                name = piece.member.name + f", piece {number}" * (len(pieces) > 1) + f", mark {marks[piece]}"
                if (solid := piece_solid(piece, scale)) is None:
                    warnings.add("uncut", f"In stiffeners.step, {name} could not be trimmed. Its DXF outline is.")
                    solid = uncut_solid(piece, scale)
                points, triangles = triangles_of(solid, piece.member.thickness * scale)
                solids.append(RibSolid(name, piece.member.side, solid, (points / scale, triangles)))
        return solids

    def write(self) -> dict[str, Any]:
        about, warnings, workshop = super().write(), Warnings(), self._workshop
        with warnings.catching("list", "cutting_list.csv could not be written"):
            strips, work = workshop.mesh.of_strips, workshop.mesh.work
            density = float(self.design.masses[strips].sum() / self.design.volumes[strips].sum())
            sections = listed_by_section(workshop.marks, density)
            write_piece_list(self.folder / "cutting_list.csv", sections)
            slots = sum(len(piece.slots) for pieces in workshop.pieces for piece in pieces)
            about["ribs"] |= {"pieces": work.pieces, "joints": work.joints, "slots": slots, "cutting_list": sections}
        with warnings.catching("outlines", "stiffeners.dxf could not be written"):
            write_piece_drawing(self.folder / "stiffeners.dxf", workshop.marks, workshop.model.unit)
        with warnings.catching("layout", "layout.dxf could not be written"):
            write_layout_drawing(self.folder / "layout.dxf", workshop)
        return about | {"warnings": [*about["warnings"], *warnings.lines()]}
