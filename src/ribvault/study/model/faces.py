"""Finds which of a file's faces a study means."""

import difflib
from dataclasses import replace
from fnmatch import fnmatchcase

import numpy as np

from ribvault.cad.geometry.measure import bounds, diagonal
from ribvault.cad.geometry.model import Model
from ribvault.cad.messages import faces_named
from ribvault.study.config.geometry_tables import Geometry
from ribvault.study.config.values import Faces, Place, folded, listed
from ribvault.study.errors import SettingError

PLANE_TOLERANCE = 2e-5  # of the model's size


def face_list(numbers: list[int]) -> str:
    return faces_named(numbers, most=12)


def face_indices(model: Model, wanted: Faces | None, key: str) -> list[int]:
    """Returns the positions in the model of the faces with these numbers or names, or of all for None."""
    if wanted is None:
        return list(range(len(model.faces)))
    names, found = [folded(face.name) for face in model.faces], set()
    for entry in listed(wanted):
        if isinstance(entry, int):
            matches = [index for index, number in enumerate(model.numbers) if number == entry]
            advice = f"The study has {face_list(model.numbers)}"
        else:
            pattern = folded(entry).replace("[", "[[]")
            matches = [index for index, name in enumerate(names) if name and fnmatchcase(name, pattern)]
            close = difflib.get_close_matches(folded(entry), names, n=1)
            advice = (
                f"Did you mean {model.faces[names.index(close[0])].name!r}?" if close else "Give a number or a name"
            )
        if not matches:
            raise SettingError(key, f"there is no face {entry!r}. {advice.rstrip('.')}; `ribvault inspect` lists them.")
        found.update(matches)
    return sorted(found)


def _within(model: Model, place: Place, key: str) -> list[int]:
    if place.given("point", "uv", "edge"):
        raise SettingError(key, "faces are chosen by number, by name, or by x, y and z.")
    margin = PLANE_TOLERANCE * diagonal(model)

    def is_behind(index: int, axis: int, low: float, high: float) -> bool:
        """Returns whether a side of the solid's wall lies in this plane."""
        sides = (own for own in model.backings if own.face == model.numbers[index] and own.is_whole_face)
        return low == high and any(np.abs(np.array(own.outline)[:, axis] - low).max() <= margin for own in sides)

    def is_inside(index: int) -> bool:
        box = bounds(replace(model, faces=(model.faces[index],)))
        return all(
            np.all((low - margin <= box[:, a]) & (box[:, a] <= high + margin)) or is_behind(index, a, low, high)
            for a, (low, high) in place.intervals.items()
        )

    if inside := list(filter(is_inside, face_indices(model, place.face, key))):
        return inside
    raise SettingError(key, "no face lies wholly there. `ribvault inspect --html` shows the faces.")


def whole_model(source: bytes, name: str, geometry: Geometry) -> Model:
    """Reads every face of the file, or of its solids' mid-surface, in the study's unit. Errors call it `name`."""
    from ribvault.cad.io.reading import model_from

    model = model_from(source, name, geometry.unit)
    if not geometry.midsurface:
        return model
    from ribvault.cad.midsurface.extraction import find_midsurface

    found = find_midsurface(model, name)
    return replace(found.model, warnings=(found.overview(), *found.model.warnings))


def shell_of(whole: Model, geometry: Geometry) -> Model:
    """Returns the faces that the study uses, joined."""
    from ribvault.cad.topology.joining import joined

    choice, key = geometry.faces, "geometry.faces"
    indices = _within(whole, choice, key) if isinstance(choice, Place) else face_indices(whole, choice, key)
    numbers = [index + 1 for index in indices]
    if whole.solids and choice is None:
        raise SettingError(
            "geometry.file",
            f"{geometry.file} is a solid ({face_list(list(whole.solids[0]))}); a study needs a mid-surface. "
            "Add midsurface = true under [geometry] to have it found. Or pick the faces of one side: find their "
            "numbers with `ribvault inspect --html`, and list them as in faces = [1, 2].",
        )
    shell = joined(whole, numbers, geometry.tolerance)
    return shell if len(numbers) == len(whole.faces) else replace(shell, lumps=())
