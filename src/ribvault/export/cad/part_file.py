"""Writes the whole part as a solid, for a run that began with one or whose skin has steps."""

from typing import Any

import numpy as np
from OCP.TopoDS import TopoDS_Shape

from ribvault.cad.errors import CadError
from ribvault.cad.export_warnings import Warnings
from ribvault.cad.mesh.data import element_areas
from ribvault.cad.messages import place_of
from ribvault.cad.units import MILLIMETRES
from ribvault.export.cad.design import StiffenerFiles
from ribvault.export.cad.part.bores import bores_of, clear_of
from ribvault.export.cad.part.export import PartExport, write_part
from ribvault.export.cad.part.skin import source_solids, thickened
from ribvault.export.cad.part.stepped_skin import stepped_skin
from ribvault.export.cad.part.union import volume_of

_MOST_ON_STEPS = 500  # pieces of ribs. Each takes about a second to unite with a stepped skin, so more would time out


def write_part_file(stiffeners: StiffenerFiles) -> dict[str, Any]:
    """Returns what the summary should say of it."""
    warnings = Warnings()
    with warnings.catching("part", "part.step could not be written"):
        part = _write_whole_part(stiffeners, warnings)
        return {"part": {"solids": part.solids, "volume": part.volume}, "warnings": [*part.warnings, *warnings.lines()]}
    return {"warnings": list(warnings.lines())}


def _write_whole_part(stiffeners: StiffenerFiles, warnings: Warnings) -> PartExport:
    design, folder, (mesh, core) = stiffeners.design, stiffeners.folder, stiffeners.skin
    model = design.model
    if not core.all():
        raise CadError("the shell is perforated, and its solids are those of stiffeners.step")
    if stepped := stiffeners.stepped_skin:
        skin, ribs = stepped_skin(model, *stepped), stiffeners.solids()
        return write_part(folder / "part.step", model, skin, ribs, float(core.min()), _MOST_ON_STEPS)
    areas = element_areas(mesh)
    thicknesses = np.bincount(mesh.face, areas * core) / np.bincount(mesh.face, areas)
    if not np.allclose(core, thicknesses[mesh.face], rtol=0.01, atol=0):
        warnings.add("steps", "The thickness varies within some faces. In part.step each face has its mean thickness.")
    drawn = np.allclose(core, np.array([face.thickness for face in model.faces])[mesh.face], rtol=1e-3, atol=0)
    skin = source_solids(design.source) if drawn and design.source else []
    # A header's scale, or a repair, may have made another size of the file than the kernel's plain reader does.
    if not 0.7 < sum(map(volume_of, skin)) / MILLIMETRES[model.unit] ** 3 / (areas @ core) < 4:
        skin = thickened(model, mesh, thicknesses.tolist(), warnings)
        solids = stiffeners.solids()
    else:
        solids = _clear_of_holes(stiffeners, skin, warnings)
    return write_part(folder / "part.step", model, skin, solids, float(core.min()))


def _clear_of_holes(stiffeners: StiffenerFiles, source: list[TopoDS_Shape], warnings: Warnings) -> list[TopoDS_Shape]:
    """Returns the stiffeners' solids, less what would fill a hole in one of the source's solid bosses."""
    model, scale = stiffeners.design.model, MILLIMETRES[stiffeners.design.model.unit]
    bores = bores_of(source, scale * np.array([lump.centre for lump in model.lumps])) if stiffeners.height else []
    if not bores:
        return stiffeners.solids()
    thinnest = float(stiffeners.skin[1].min())
    solids, overtopped = clear_of(bores, stiffeners.solids(), scale * thinnest, scale * stiffeners.height)
    if overtopped:
        place = place_of(overtopped[0].ends.mean(axis=0) / scale)
        warnings.add(
            "bosses",
            f"A rib reaches beyond the hole in the solid boss near {place}. "
            "In part.step it is cut to keep that hole open, but the analysis has it whole. Lower stiffeners.height, or "
            'keep the ribs away with a region that has stiffeners = "never".',
        )
    return solids
