"""Writes a beaded sheet: its mid-surface, its solid, a drawing of its beads, and triangles."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from OCP.BRepGProp import BRepGProp
from OCP.GProp import GProp_GProps
from OCP.TopAbs import TopAbs_ShapeEnum
from OCP.TopoDS import TopoDS, TopoDS_Shape

from ribvault.cad.errors import CadError
from ribvault.cad.export_warnings import Warnings
from ribvault.cad.io.parts import CORE_COLOUR, file_unit
from ribvault.cad.io.writers import Part, write_iges, write_step
from ribvault.cad.occ.core import parts_of
from ribvault.cad.units import MILLIMETRES
from ribvault.export.cad.beads.drawing import write_drawing
from ribvault.export.cad.beads.sheet import sheet_solids
from ribvault.export.cad.beads.surface import BeadedSurface, sewn
from ribvault.export.cad.design import CadDesign, StiffenerFiles
from ribvault.export.cad.part.export import write_part
from ribvault.export.cad.part.union import volume_of
from ribvault.stiffeners.beads.pattern import BeadPattern
from ribvault.stiffeners.pads.solids.stl_gltf import write_faceted

_AREA_TOLERANCE = 0.02


class BeadFiles(StiffenerFiles):
    def __init__(self, design: CadDesign, folder: Path, pattern: BeadPattern) -> None:
        super().__init__(design, folder)
        self._pattern = pattern

    @property
    def promised(self) -> list[str]:
        return ["midsurface.step", "part.step", "stiffeners.dxf"]

    def solids(self) -> list[Any]:
        return []

    def write(self) -> dict[str, Any]:
        design, folder, warnings = self.design, self.folder, Warnings()
        about: dict[str, Any] = {}
        with warnings.catching("surface", "The beaded mid-surface could not be written"):
            self._write_midsurface()
        with warnings.catching("part", "part.step could not be written"):
            about["part"] = self._write_sheet(warnings)
        with warnings.catching("drawing", "stiffeners.dxf could not be written"):
            write_drawing(folder / "stiffeners.dxf", self._pattern, design.model.unit)
        faceted = replace(design.model, faces=())  # the normals are the facets', since the faces are not pressed
        write_faceted(faceted, design.mesh, None, 0.0, [], design.core, folder / "ribbed.stl", folder / "ribbed.glb")
        return about | {"warnings": list(warnings.lines())}

    def _write_midsurface(self) -> None:
        """A surface that lacks a bead would pass for the design, so it is not written."""
        model, surface = self.design.model, BeadedSurface(self.design.model, self._pattern)
        faces = surface.faces()
        sewing = sewn([face for face, _ in faces], surface.tolerance)
        area = _area_of(sewing.SewedShape()) / MILLIMETRES[model.unit] ** 2
        _check("area", area, float(self.design.areas.sum()))
        named = [(TopoDS.Face(sewing.Modified(face)), name) for face, name in faces]
        part = Part("mid-surface", CORE_COLOUR, _opened(sewing.SewedShape()), named)
        write_step([part], file_unit(model), self.folder / "midsurface.step")
        write_iges(faces, file_unit(model), self.folder / "midsurface.igs")

    def _write_sheet(self, warnings: Warnings) -> dict[str, Any]:
        design = self.design
        thickness = float(np.average(design.core, weights=design.areas))
        if not np.allclose(design.core, thickness, rtol=0.01, atol=0):
            warnings.add("gauge", f"The thickness varies. In part.step the whole sheet has its mean, {thickness:.4g}.")
        solids = sheet_solids(design.model, self._pattern, thickness)
        volume = sum(map(volume_of, solids)) / MILLIMETRES[design.model.unit] ** 3
        _check("volume", volume, thickness * float(design.areas.sum()))
        part = write_part(self.folder / "part.step", design.model, solids, [], thickness)
        for text in part.warnings:
            warnings.add("part", text)
        return {"solids": part.solids, "volume": part.volume}


def _check(name: str, found: float, analysed: float) -> None:
    if abs(found / analysed - 1) > _AREA_TOLERANCE:
        raise CadError(f"its {name} is {found:.5g}, against {analysed:.5g} in the analysed design")


def _area_of(shape: TopoDS_Shape) -> float:
    properties = GProp_GProps()
    BRepGProp.SurfaceProperties_s(shape, properties)
    return float(properties.Mass())


def _opened(shape: TopoDS_Shape) -> TopoDS_Shape:
    """Readers make a solid of a shell that is marked as closed."""
    for shell in parts_of(shape, TopAbs_ShapeEnum.TopAbs_SHELL):
        shell.Closed(False)
    return shape
