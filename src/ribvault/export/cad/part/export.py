"""Writes the whole part as STEP: one solid if the kernel can unite its pieces, and otherwise the pieces."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from OCP.TopoDS import TopoDS_Shape

from ribvault.cad.geometry.model import Model
from ribvault.cad.io.parts import CORE_COLOUR, file_unit, layer_colour
from ribvault.cad.io.writers import Part, write_step
from ribvault.cad.occ.readback import solids_in_step
from ribvault.cad.units import MILLIMETRES
from ribvault.export.cad.part.slivers import without_slivers
from ribvault.export.cad.part.union import united, volume_of

_READ_BACK = 0.005  # of the volume


@dataclass(frozen=True)
class PartExport:
    """Describes what the file holds when it is read again, in the model's unit."""

    solids: int
    volume: float
    warnings: tuple[str, ...]


def write_part(
    path: Path,
    model: Model,
    skin: Sequence[TopoDS_Shape],
    stiffeners: Sequence[TopoDS_Shape],
    thinnest: float,
    most_united: float = math.inf,
) -> PartExport:
    """The solids are in millimetres, and `thinnest`, the least wall thickness, in the model's unit.

    Ribs unite best if they reach into the skin. With more than `most_united`, no union is tried.
    """
    scale, unit = MILLIMETRES[model.unit], file_unit(model)
    if len(stiffeners) <= most_united and (solid := united([*skin, *stiffeners], thinnest * scale)) is not None:
        for attempt in (without_slivers(solid, skin, thinnest * scale), solid):
            write_step([Part("part", CORE_COLOUR, attempt)], unit, path)
            found = solids_in_step(path)
            if len(found) == 1 and found[0].valid and abs(found[0].size / volume_of(solid) - 1) < _READ_BACK:
                return PartExport(1, found[0].size / scale**3, ())
    parts = [Part(f"skin {number}", CORE_COLOUR, own) for number, own in enumerate(skin, 1)]
    parts += [Part(f"stiffener {number}", layer_colour((0, 1)), own) for number, own in enumerate(stiffeners, 1)]
    write_step(parts, unit, path)
    found = solids_in_step(path)
    warning = (
        f"OpenCASCADE could not unite the part into one valid solid, so {path.name} holds {len(found)} separate "
        "solids, which overlap where they meet. Unite them in your CAD system."
    )
    return PartExport(len(found), sum(own.size for own in found) / scale**3, (warning,))
