"""Writes a model's faces, the mid-surface, as IGES or as a sewn shell in STEP."""

from dataclasses import replace
from pathlib import Path

from ribvault.cad.geometry.measure import diagonal
from ribvault.cad.geometry.model import Face, Model
from ribvault.cad.io.parts import CORE_COLOUR, file_unit
from ribvault.cad.io.surface_files import IGES_SUFFIXES, check_suffix
from ribvault.cad.io.writers import Part, write_iges, write_step
from ribvault.cad.occ.build_faces import kernel_face, kernel_faces, make_compound, make_shell
from ribvault.cad.topology.sewing import sew
from ribvault.cad.units import MILLIMETRES

_PRECISION = 1e-7  # of a face's size, between its edges and its trims
_GAP = 1e-5  # of the model's size: the least gap that is sewn, since a new shape's faces agree only so far


def write_midsurface(model: Model, path: Path, numbered: int | None = None) -> None:
    """Writes the model's faces, at their true size and in the source's unit, as IGES or STEP by the suffix.

    The first `numbered` faces keep their numbers, by default all. In STEP the rest follow shell by shell, which is the
    order in which other programs number them.
    """
    check_suffix(path)
    size = diagonal(model) * MILLIMETRES[model.unit]
    parts = {k: [in_millimetres(face, model.unit)] for k, face in enumerate(model.faces)}
    names = [face.name for face in model.faces]
    if path.suffix.lower() in IGES_SUFFIXES:
        faces = [kernel_face(face, _PRECISION) for (face,) in parts.values()]
        write_iges(list(zip(faces, names)), file_unit(model), path)
        return
    shell = sew(parts, joint_gap(model), _PRECISION * size)
    faces = kernel_faces(shell, _PRECISION)
    # Readers make a solid of a shell that is marked as closed.
    shells = [make_shell([faces[k] for k in group], closed=False) for group in shell.groups()]
    shape = shells[0] if len(shells) == 1 else make_compound(shells)
    first = range(len(faces))[:numbered]
    order = [*first, *(k for group in shell.groups() for k in group if k not in first)]
    write_step([Part("mid-surface", CORE_COLOUR, shape, [(faces[k], names[k]) for k in order])], file_unit(model), path)


def joint_gap(model: Model) -> float:
    """Returns how far apart, in millimetres, the sides of a joint may lie."""
    return ((model.tolerance or 0.0) + _GAP * diagonal(model)) * MILLIMETRES[model.unit]


def in_millimetres(face: Face, unit: str) -> Face:
    return replace(face, surface=face.surface.with_points(face.surface.points * MILLIMETRES[unit]))
