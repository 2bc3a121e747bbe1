"""Writes the CAD files of a design without ribs: its mid-surface, its pads, and both as triangles."""

from pathlib import Path
from typing import Any

import numpy as np
from OCP.STEPControl import STEPControl_Reader
from OCP.TopAbs import TopAbs_ShapeEnum

from ribvault.cad.export_warnings import Warnings
from ribvault.cad.geometry.measure import face_area
from ribvault.cad.geometry.model import Model
from ribvault.cad.io.geomdl_json import write_geomdl
from ribvault.cad.io.midsurface import write_midsurface
from ribvault.cad.io.parts import Layers, Offsets
from ribvault.cad.occ.readback import shapes_in
from ribvault.export.cad.design import CadDesign, StiffenerFiles
from ribvault.stiffeners.pads.outline import Outline
from ribvault.stiffeners.pads.solids.export import write_pads
from ribvault.stiffeners.pads.solids.level_set import covered_areas
from ribvault.stiffeners.pads.solids.perforation import Padded, parted_at_core, with_holes
from ribvault.stiffeners.pads.solids.stl_gltf import write_faceted

_MIDSURFACES = ("midsurface.step", "midsurface.igs", "midsurface.json")
_AREA_TOLERANCE = 0.02


class PadFiles(StiffenerFiles):
    def write(self) -> dict[str, Any]:
        pieces = self.design.pieces
        return _write_pad_files(self.folder, self.design, pieces if isinstance(pieces, Outline) else None)

    def solids(self) -> list[Any]:
        path = self.folder / "stiffeners.step"
        return shapes_in(STEPControl_Reader, path, TopAbs_ShapeEnum.TopAbs_SOLID) if path.exists() else []


def _write_pad_files(folder: Path, design: CadDesign, pads_outline: Outline | None) -> dict[str, Any]:
    outline = pads_outline or Outline(design.mesh, np.full(len(design.mesh.nodes), -1.0))
    area = outline.area if outline.exact else float(design.density @ design.areas)
    core = np.repeat(design.core, len(outline.mesh.elements) // len(design.mesh.elements))
    shell = Padded(design.model, outline.mesh, outline.level, core)
    warnings = list(outline.warnings)
    faceted = folder / "ribbed.stl", folder / "ribbed.glb"
    if not design.model.faces:  # a Nastran deck has no surfaces to write
        write_faceted(shell.model, shell.mesh, shell.level, area, _layers_by_face(shell, design), core, *faceted)
        return {"warnings": warnings}
    if core.all():
        write_midsurfaces(folder, design.model)
    else:
        material = float(np.where(design.cored, 1.0, design.density) @ design.areas)
        warnings += _write_perforated(folder, shell, area, outline.exact, material)

    shell = parted_at_core(shell)
    padded = shell.model, shell.mesh, shell.level, area, _layers_by_face(shell, design)
    write_faceted(*padded, shell.core, *faceted)
    if pads_outline is None:
        return {"warnings": warnings}
    pads = write_pads(*padded, folder / "stiffeners.step", folder / "stiffeners.igs", outline.exact)
    return {"warnings": [*warnings, *pads.warnings], "ribs": {"solids": pads.solids, "volume": pads.volume}}


def write_midsurfaces(folder: Path, model: Model) -> None:
    step, iges, json = (folder / name for name in _MIDSURFACES)
    write_midsurface(model, step)
    write_midsurface(model, iges)
    write_geomdl(model, json)


def _write_perforated(folder: Path, shell: Padded, area: float, exact: bool, material: float) -> tuple[str, ...]:
    """Returns warnings. A mid-surface without its holes would pass for the design, so it is never written instead."""
    warnings = Warnings()
    with warnings.catching("holes", "The holes could not be cut, so mid-surface files are missing"):
        model = with_holes(shell, area, exact)
        if not model.faces:
            return ("The holes leave nothing of the shell, so no mid-surface was written.",)
        write_midsurfaces(folder, model)
        if abs((found := sum(map(face_area, model.faces))) - material) > _AREA_TOLERANCE * material:
            text = f"The mid-surface has an area of {found:.5g}, against {material:.5g} in the analysed design."
            warnings.add("area", text)
    return warnings.lines()


def _layers_by_face(shell: Padded, design: CadDesign) -> Layers:
    """Returns the offsets that most of each face's pads have; none for a face without pads."""
    stiffened = covered_areas(shell.mesh, shell.level)
    layers = []
    for index in range(len(shell.model.faces) or shell.mesh.face.max() + 1):
        own = np.flatnonzero((shell.mesh.face == index) & (stiffened > 0))
        own = own[np.argsort(shell.core[own])]
        median = own[np.searchsorted(np.cumsum(stiffened[own]), stiffened[own].sum() / 2)] if len(own) else None
        layers.append([] if median is None else _layers_on(float(shell.core[median]), design))
    return layers


def _layers_on(core: float, design: CadDesign) -> list[Offsets]:
    """With no core between them, two layers are one."""
    inner, outer = core / 2, core / 2 + design.pad_thickness
    if core == 0 and len(design.pad_sides) == 2:
        return [(-outer, outer)]
    return [(inner, outer) if side > 0 else (-outer, -inner) for side in design.pad_sides]
