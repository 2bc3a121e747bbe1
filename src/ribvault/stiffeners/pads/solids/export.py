"""Exports the pads' solids as STEP and their footprints as IGES, and reads both again to check them."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ribvault.arrays import Array
from ribvault.cad.export_warnings import Warnings
from ribvault.cad.geometry.model import Model
from ribvault.cad.io.parts import Layers, file_unit, layer_colour, side_of, tidy_layers
from ribvault.cad.io.writers import Part, write_iges, write_step
from ribvault.cad.mesh.data import Mesh, only_elements
from ribvault.cad.messages import place_of
from ribvault.cad.occ.readback import Found, faces_in_iges, solids_in_step
from ribvault.cad.units import MILLIMETRES
from ribvault.stiffeners.pads.solids.builder import Pad, PadBuilder
from ribvault.stiffeners.pads.solids.footprints import pad_footprints
from ribvault.stiffeners.pads.solids.volume import curvature_volume_factor

_AREA_TOLERANCE, _VOLUME_TOLERANCE = 0.01, 0.03
_PLAUSIBLE = 0.3  # of area times thickness: mitres add that much to one side of a small box, and take it from the other


@dataclass(frozen=True)
class PadExport:
    """Describes what the files hold when they are read again, in the model's unit."""

    solids: int = 0
    volume: float = 0.0
    area: float = 0.0  # of the footprints
    warnings: tuple[str, ...] = ()


def write_pads(
    model: Model,
    mesh: Mesh,
    level: Array,
    area: float,
    layers: Layers,
    step_path: Path,
    iges_path: Path,
    exact: bool = False,
) -> PadExport:
    """Write the regions where the nodal field `level` is highest, covering `area`, on the faces that have layers.

    If `exact`, the outline is the field's zero line, and `area` only checks it. With no pads there are no files.
    """
    for path in (step_path, iges_path):
        path.unlink(missing_ok=True)  # an earlier design's pads must not pass for this one's
    layers, warnings, footprints = tidy_layers(layers), Warnings(), []
    padded = np.array([bool(own) for own in layers])[mesh.face]
    padded_mesh = only_elements(mesh, padded)
    with warnings.catching("outline", "The pads could not be outlined, so no stiffener files were written"):
        footprints = pad_footprints(model, padded_mesh, level, area, exact) if padded.any() else []
    if not footprints:
        tiny = area > 0 and padded.any()
        reason = f"pads, of area {area:.4g}, are too small to outline" if tiny else "design has no stiffeners"
        return PadExport(warnings=warnings.lines() or (f"The {reason}, so no stiffener files were written.",))

    builder = PadBuilder(model, mesh, footprints, warnings)
    faces, pads = list(builder.footprint_faces()), builder.pads(layers)
    found_faces: list[Found] = []
    found_solids: list[Found] = []
    with warnings.catching("IGES", f"{iges_path.name} could not be written and read again"):
        if faces:
            write_iges(faces, file_unit(model), iges_path)
            found_faces = faces_in_iges(iges_path)
    with warnings.catching("STEP", f"{step_path.name} could not be written and read again"):
        if pads:
            pads, found_solids = _write_solids(model, builder, pads, step_path)
    builder.warn_of_bends()

    scale = MILLIMETRES[model.unit]
    found_area = sum(face.size for face in found_faces) / scale**2
    found_volume = sum(solid.size for solid in found_solids) / scale**3
    thicknesses = [sum(high - low for low, high in layers[footprint.face]) for footprint in footprints]
    volume = area * float(np.average(thicknesses, weights=[footprint.area for footprint in footprints]))
    volume *= curvature_volume_factor(model, padded_mesh, level, area, layers)
    lines = (
        *warnings.lines(),
        *_unsound(iges_path, "faces", found_faces, len(faces), scale),
        *_unsound(step_path, "solids", found_solids, len(pads), scale),
        *_astray(iges_path, "an area", found_area, area, _AREA_TOLERANCE, f"{model.unit}^2"),
        *_astray(step_path, "a volume", found_volume, volume, _VOLUME_TOLERANCE, f"{model.unit}^3"),
    )
    return PadExport(len(found_solids), found_volume, found_area, lines)


def _write_solids(model: Model, builder: PadBuilder, pads: list[Pad], path: Path) -> tuple[list[Pad], list[Found]]:
    """A pad across joints that does not read back sound is replaced by one solid on each of its faces."""
    while True:
        write_step(list(_parts(pads)), file_unit(model), path)
        found = solids_in_step(path)
        sound = [False] * len(pads)
        if len(found) == len(pads):
            volumes = [pad.volume * MILLIMETRES[model.unit] ** 3 for pad in pads]
            sound = [solid.valid and abs(solid.size / volume - 1) < _PLAUSIBLE for solid, volume in zip(found, volumes)]
        failed = [pad for pad, good in zip(pads, sound) if not good and len(pad.footprints) > 1]
        if not failed:
            return pads, found
        pads = [
            part
            for pad in pads
            for part in (builder.face_by_face(pad.footprints, pad.offsets) if pad in failed else [pad])
        ]


def _parts(pads: Sequence[Pad]) -> Iterator[Part]:
    counts: Counter[str] = Counter()
    for pad in pads:
        side = side_of(pad.offsets)
        counts[side] += 1
        # The parts keep the names that they were released with.
        yield Part(f"{side} rib {counts[side]}", layer_colour(pad.offsets), pad.solid)


def _unsound(path: Path, kind: str, found: Sequence[Found], expected: int, scale: float) -> Iterator[str]:
    if len(found) != expected:
        yield f"{path.name} holds {len(found)} {kind} when read again, not {expected}."
    if invalid := [shape for shape in found if not shape.valid]:
        place = place_of(np.array(invalid[0].centre) / scale)
        yield f"{len(invalid)} of the {len(found)} {kind} in {path.name} are not valid; the first is around {place}."


def _astray(path: Path, measure: str, found: float, wanted: float, tolerance: float, unit: str) -> Iterator[str]:
    if not abs(found - wanted) <= tolerance * wanted:
        yield (
            f"The pads in {path.name} have {measure} of {found:.5g} {unit}, "
            f"against {wanted:.5g} in the analysed design ({found / wanted - 1:+.1%})."
        )
