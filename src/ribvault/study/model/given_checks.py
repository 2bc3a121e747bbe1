"""Finds faults of a study on a given model that would give a wrong answer."""

import numpy as np

from ribvault.arrays import Indices, Mask
from ribvault.cad.messages import place_of
from ribvault.fem.loads import Load, total_forces, unfactored
from ribvault.fem.materials.sections import FLEXURE
from ribvault.fem.spread_loads import SurfaceLoad
from ribvault.fem.structure import Structure
from ribvault.study.errors import SettingError
from ribvault.study.model.conditions import Conditions
from ribvault.study.model.faces import face_list
from ribvault.study.model.given import GivenModel
from ribvault.study.model.wall import Wall

_LOOSE_WEIGHT = 0.05  # the share of its weight that loose pieces may keep from a structure, with a warning


def check_given(given: GivenModel, conditions: Conditions, start: Structure, wall: Wall, faces: Indices) -> None:
    """`faces` has the number of each element's face."""
    if given.loose is not None and given.loose.any():
        loose = np.pad(given.loose, (0, len(start.nodes) - len(given.loose)))
        for case, loads in conditions.cases.items():
            _check_loose_pieces(case, loads, loose, start, faces)
    bending = np.broadcast_to(wall.details.section_factors, start.section.shape)[:, FLEXURE.start]
    if wall.sides and (padded := (wall.density > 0) & (np.abs(bending - 1) > 0.01)).any():
        raise SettingError(
            "stiffeners",
            f"the wall of {face_list(np.unique(faces[padded]).tolist())} does not bend as a solid one, so the place of "
            'a pad on it is not known. Give it a region with stiffeners = "never", or model it as a PCOMP.',
        )


def _is_weight(load: Load) -> bool:
    return isinstance(plain := unfactored(load), SurfaceLoad) and plain.per == "mass"


def _check_loose_pieces(case: str, loads: list[Load], loose: Mask, start: Structure, faces: Indices) -> None:
    applied = np.abs(total_forces([load for load in loads if not _is_weight(load)], start)).sum(axis=1)
    weight = np.linalg.norm(total_forces(loads, start)[:, :3], axis=1)
    lost = applied * loose
    if not lost.any() and weight[loose].sum() > _LOOSE_WEIGHT * weight.sum():
        lost = weight * loose
    if lost.any():
        numbers = np.unique(faces[(lost[start.grid.elements] > 0).any(axis=1)]).tolist()
        raise SettingError(
            "loads",
            f"the load of case {case!r} acts on elements of {face_list(numbers)} that are not joined to the rest and "
            f"have no support, as at {place_of(start.nodes[np.argmax(lost)])}. Merge their grid points with their "
            "neighbours', or support them.",
        )
