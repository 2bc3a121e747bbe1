"""Estimates the depth of the dents that ordinary fabrication leaves, for a dent of a given shape.

The rules for plates and members are those of DNV-CG-0128. That for curved walls is the characteristic imperfection
of EN 1993-1-6, in its quality class C, "normal".
"""

import numpy as np

from ribvault.arrays import Array
from ribvault.fem.structure import Structure

_PLATE, MEMBER_DEPTH = 1 / 200, 1 / 1000  # of the half wave
_CURVED_WALL = 1 / 16  # of the root of radius times thickness
_SHELL_HALF_WAVE = 1.73  # times that root: the shortest half wave in which a cylinder buckles
_FOLD = np.radians(30)  # elements that meet at a greater angle are not one curved wall


def half_wave(structure: Structure, shape: Array) -> float:
    """Returns the shorter half wavelength of a shape (nodes, 6), from its height and its steepest slope."""
    height, slope = (np.linalg.norm(part, axis=1).max() for part in (shape[:, :3], shape[:, 3:]))
    longest = 2 * float(np.ptp(structure.nodes, axis=0).max())  # as in a cantilever
    return min(float(np.pi * height / slope), longest) if slope else longest


def allowed_depth(structure: Structure, shape: Array) -> float:
    """Returns the largest offset of a dent in this shape (nodes, 6). It goes by what kind of part the shape bends."""
    heights, width = np.linalg.norm(shape[:, :3], axis=1), half_wave(structure, shape)
    if not structure.grid.on_shell[np.argmax(heights)] and heights[structure.grid.on_shell].max() < heights.max() / 2:
        return MEMBER_DEPTH * width
    weights = structure.grid.gather(heights**2).mean(axis=1) * structure.areas
    return plate_depth(structure, curvatures(structure), weights, width)


def plate_depth(structure: Structure, bends: Array, weights: Array, width: float) -> float:
    """Returns the depth of a dent of this width. `weights` say where it lies, and `bends` are the curvatures."""
    return max(_PLATE * width, curved_depth(structure, bends, weights, width))


def curved_depth(structure: Structure, bends: Array, weights: Array, width: float) -> float:
    """Returns the depth that a curved wall has. It fades where the wall is too flat to buckle as a shell."""
    if not (curvature := np.average(bends, weights=weights)):
        return 0.0
    root = np.sqrt(np.average(np.ptp(structure.heights, axis=1), weights=weights) / curvature)
    return float(_CURVED_WALL * root * min(1.0, (width / (_SHELL_HALF_WAVE * root)) ** 2))


def curvatures(structure: Structure) -> Array:
    """Estimates each element's greater curvature, from the angles at which it meets its neighbours."""
    sides = structure.grid.sides[1].ravel()
    order = np.argsort(sides, kind="stable")
    is_shared = (np.diff(sides[order]) == 0) & (sides[order][1:] >= 0)
    first, second = order[:-1][is_shared] // 4, order[1:][is_shared] // 4
    normals, centres = structure.normals, structure.centres
    sines = np.linalg.norm(np.cross(normals[first], normals[second]), axis=1)
    across = np.where(sines < np.sin(_FOLD), sines, 0.0) / np.linalg.norm(centres[first] - centres[second], axis=1)
    greatest = np.zeros(len(centres))
    np.maximum.at(greatest, np.r_[first, second], np.r_[across, across])
    return greatest
