"""Finds the side on which a pressure acts. The elements of one load agree, whatever their normals."""

import numpy as np
from scipy import sparse

from ribvault.arrays import Array, Indices, Mask
from ribvault.cad.geometry.graph import group_numbers
from ribvault.fem.structure import Structure
from ribvault.study.errors import SettingError

_SMOOTH = np.cos(np.radians(30))  # a skin carries on past a junction if it bends less than this
_FLAT = 1e-4  # the mean distance of a sheet's tangent planes from a point, over its size: below it, it has no inside


def pressure_signs(shell: Structure, elements: Indices, skin: Indices, side: str, key: str) -> Array:
    """Returns 1 for each of `elements` that is pressed from the side of its normal, and otherwise -1.

    The elements form sheets, each with two sides. For "top" and "bottom" a sheet ends where three elements meet, so
    that the normals decide there; otherwise it carries on smoothly. A sheet's top is where most of its normals point;
    if it is closed and they disagree, its outside. Its inside is its hollow side, or for a flat sheet, the side that
    faces the whole `skin`.
    """
    sheets, signs, closed = _sheets(shell, elements, side in ("inside", "outside"), key)
    areas, centres, normals = shell.areas[elements], shell.centres[elements], signs[:, None] * shell.normals[elements]

    def mean(values: Array) -> Array:
        return np.bincount(sheets, areas * values) / np.bincount(sheets, areas)

    def outwardness(origins: Array) -> Array:
        """Returns a value for each sheet: positive if its normals point away from the origin, and 0 if unknown."""
        heights = mean(np.sum((centres - origins) * normals, axis=1))
        return np.sign(heights) * (np.abs(heights) > _FLAT * np.sqrt(np.bincount(sheets, areas)))

    outward = outwardness(np.column_stack([mean(coordinate) for coordinate in centres.T])[sheets])
    if side in ("top", "bottom"):
        agreement = mean(signs)
        undecided = closed & (np.abs(agreement) < 1 - 1e-9) & (outward != 0)
        top = np.where(undecided, outward, np.where(agreement < -1e-9, -1.0, 1.0))
        return signs * top[sheets] * (1 if side == "top" else -1)
    outward = np.where(outward, outward, outwardness(np.average(shell.centres[skin], 0, shell.areas[skin])))
    if not outward.all():
        raise SettingError(
            key,
            'a flat part of this selection has no inside and outside. Leave it out, or give "top" or "bottom"; '
            "`ribvault inspect` shows the normals.",
        )
    return signs * outward[sheets] * (1 if side == "outside" else -1)


def at_junctions(shell: Structure, elements: Indices) -> Indices:
    """Returns those of the elements that meet two or more of the others along one side."""
    sides = shell.grid.sides[1][elements]
    counts = np.bincount(sides[sides >= 0])
    return elements[((sides >= 0) & (counts[sides] > 2)).any(axis=1)]


def _sheets(shell: Structure, elements: Indices, past_junctions: bool, key: str) -> tuple[Indices, Array, Mask]:
    """Returns each element's sheet, the sign that aligns its normal with the sheet's, and which sheets are closed."""
    count, (_, sides_of) = len(elements), shell.grid.sides
    owners, corners = np.nonzero(sides_of[elements] >= 0)
    sides = sides_of[elements[owners], corners]
    nodes = shell.grid.elements[elements]
    rising = nodes[owners, corners] < nodes[owners, (corners + 1) % 4]

    # Pairs of element sides that lie on each other. Two elements agree if they run along their side in opposite ways.
    incidence = sparse.csr_array((np.ones(len(sides)), (np.arange(len(sides)), sides)))
    first, second = sparse.triu(incidence @ incidence.T, 1).nonzero()
    opposed, normals = rising[first] == rising[second], shell.normals[elements]
    cosines = np.sum(normals[owners[first]] * normals[owners[second]], axis=1) * np.where(opposed, -1, 1)
    joined = (np.bincount(sides)[sides[first]] == 2) | (past_junctions & (cosines > _SMOOTH))
    first, second, opposed = first[joined], second[joined], opposed[joined]

    # Each element is here twice: as it is, and turned over. Those that are connected agree.
    rows = np.r_[owners[first], owners[first] + count]
    columns = np.r_[owners[second] + count * opposed, owners[second] + count * ~opposed]
    as_it_is, turned = group_numbers(2 * count, np.c_[rows, columns]).reshape(2, count)
    if np.any(as_it_is == turned):
        raise SettingError(
            key.replace(".side", ".at"),
            "these faces join so that their two sides are one. Give each part's pressure in a load of its own.",
        )
    sheets = np.unique(np.minimum(as_it_is, turned), return_inverse=True)[1]
    on_rim = ~np.isin(np.arange(len(sides)), np.r_[first, second])
    return sheets, np.where(as_it_is < turned, 1.0, -1.0), np.bincount(sheets[owners], on_rim) == 0
