"""Writes the whole part as a solid, for a run that began with one."""

from pathlib import Path
from typing import Any

import numpy as np
from OCP.STEPControl import STEPControl_Reader
from OCP.TopAbs import TopAbs_ShapeEnum

from ribvault.cad.errors import CadError
from ribvault.cad.export_warnings import Warnings
from ribvault.cad.mesh.data import element_areas
from ribvault.cad.occ.readback import shapes_in
from ribvault.cad.units import MILLIMETRES
from ribvault.export.cad.design import CadDesign
from ribvault.export.cad.part.export import PartExport, write_part
from ribvault.export.cad.part.skin import source_solids, thickened
from ribvault.export.cad.part.union import volume_of
from ribvault.export.cad.rib_solids import bar_solid


def write_part_file(folder: Path, design: CadDesign) -> dict[str, Any]:
    """Returns what the summary should say of it. The pads' solids must be in the folder already."""
    warnings = Warnings()
    with warnings.catching("part", "part.step could not be written"):
        part = _write_whole_part(folder, design, warnings)
        return {"part": {"solids": part.solids, "volume": part.volume}, "warnings": [*part.warnings, *warnings.lines()]}
    return {"warnings": list(warnings.lines())}


def _write_whole_part(folder: Path, design: CadDesign, warnings: Warnings) -> PartExport:
    model, ribs = design.model, design.ribs
    if ribs:
        mesh, core = ribs.mesh.skin.mesh, ribs.skin_thickness
        stiffeners = [bar_solid(bar, model.unit) for bar in ribs.bars(rooted=True)]
    else:
        mesh, core, pads = design.mesh, design.core, folder / "stiffeners.step"
        stiffeners = shapes_in(STEPControl_Reader, pads, TopAbs_ShapeEnum.TopAbs_SOLID) if pads.exists() else []
    if not core.all():
        raise CadError("the shell is perforated, and its solids are those of stiffeners.step")
    areas = element_areas(mesh)
    thicknesses = np.bincount(mesh.face, areas * core) / np.bincount(mesh.face, areas)
    if not np.allclose(core, thicknesses[mesh.face], rtol=0.01, atol=0):
        warnings.add("steps", "The thickness varies within some faces. In part.step each face has its mean thickness.")
    drawn = np.allclose(core, np.array([face.thickness for face in model.faces])[mesh.face], rtol=1e-3, atol=0)
    skin = source_solids(design.source) if drawn and design.source else []
    # A header's scale, or a repair, may have made another size of the file than the kernel's plain reader does.
    if not 0.7 < sum(map(volume_of, skin)) / MILLIMETRES[model.unit] ** 3 / (areas @ core) < 4:
        skin = thickened(model, mesh, thicknesses.tolist(), warnings)
    return write_part(folder / "part.step", model, skin, stiffeners, float(core.min()))
