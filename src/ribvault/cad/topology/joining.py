"""Makes one shell of the faces of a file."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ribvault.cad.errors import CadError
from ribvault.cad.geometry.folds import find_fold, unfolded
from ribvault.cad.geometry.measure import diagonal, face_area
from ribvault.cad.geometry.model import Model
from ribvault.cad.messages import faces_named, place_of
from ribvault.cad.topology.edges import JOIN_TOLERANCE, topology
from ribvault.cad.topology.joint_warnings import joint_warnings
from ribvault.cad.topology.orientation import to_turn_over

MIN_TOLERANCE, MAX_TOLERANCE = 1e-6, 2e-2  # of the model's size; edges themselves are traced to 3e-7


def joined(model: Model, numbers: Sequence[int] | None = None, tolerance: float | None = None) -> Model:
    """Joins the numbered faces: drops duplicates and slivers, makes normals consistent, and warns of changes.

    Faces are joined where they come within `tolerance`, which is by default the model's own, or 1e-4 of their diagonal.
    """
    chosen = _chosen(model, numbers)
    wanted = model.tolerance if tolerance is None else tolerance
    chosen = replace(chosen, tolerance=_checked(wanted, diagonal(chosen), model.unit))
    chosen = _without_folds(chosen)
    layout = topology(chosen)
    if not layout.edges:
        raise CadError(
            f"The model has no area: no face is wider than the tolerance, {layout.tolerance:.3g} {model.unit}. "
            "Check the faces in the CAD system, or lower geometry.tolerance."
        )
    # The joints of a solid's mid-surface were checked against the solid, which knows which gaps are meant.
    warnings = [] if chosen.is_from_solid and tolerance is None else joint_warnings(chosen, layout)
    if turn := to_turn_over(chosen.faces, layout):
        named = faces_named([chosen.faces[index].number for index in turn])
        warnings.append(f"Turned over, so that normals agree across joints: {named}.")
    faces = tuple(
        replace(face, reversed=not face.reversed) if index in turn else face
        for index, face in enumerate(chosen.faces)
        if index not in layout.redundant
    )
    return replace(chosen, faces=faces, warnings=tuple(dict.fromkeys([*chosen.warnings, *warnings])))


def _without_folds(model: Model) -> Model:
    faces, notes = list(model.faces), []
    for index, face in enumerate(model.faces):
        if face.loops or not (fold := find_fold(face.surface)):
            continue
        if fold.doubles_the_wall:
            raise CadError(f"Face {face.number} cannot be meshed. {fold.describe()}")
        if ironed := unfolded(face, fold):
            faces[index] = ironed
            change = face_area(ironed) / face_area(face) - 1
            notes.append(f"{face.number} near {place_of(fold.place, 4)} ({change:+.1%} of its area)")
    if not notes:
        return model
    warning = f"A surface doubles back on itself, and is fitted again without the fold: {faces_named(notes)}."
    return replace(model, faces=tuple(faces), warnings=(*model.warnings, warning))


def _chosen(model: Model, numbers: Sequence[int] | None) -> Model:
    wanted = set(model.numbers if numbers is None else numbers)
    if unknown := sorted(wanted - set(model.numbers)):
        raise CadError(f"The model has no {faces_named(unknown)}. `ribvault inspect` lists its {len(model.faces)}.")
    if not wanted:
        raise CadError("No face is chosen. Choose at least one.")
    faces = (replace(face, number=number) for face, number in zip(model.faces, model.numbers) if number in wanted)
    return replace(model, faces=tuple(faces))


def _checked(tolerance: float | None, size: float, unit: str) -> float:
    if not 0 < size < math.inf:
        raise CadError("The model has no area. Check the faces in the CAD system.")
    if tolerance is None:
        return JOIN_TOLERANCE * size
    low, high = MIN_TOLERANCE * size, MAX_TOLERANCE * size
    if not low <= tolerance <= high:
        raise CadError(
            f"geometry.tolerance = {tolerance:g} {unit} does not suit a model that is {size:.4g} {unit} across. "
            f"Give between {1.05 * low:.2g} and {0.95 * high:.2g} {unit}, or leave it out."
        )
    return tolerance
