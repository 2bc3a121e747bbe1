"""Finds which elements of a mesh belong to one smooth plate, and which lie around others."""

import numpy as np

from ribvault.arrays import Array, Indices, Mask
from ribvault.cad.geometry.graph import group_numbers
from ribvault.fem.connectivity import Connectivity


def corner_patches(grid: Connectivity, normals: Array, groups: Indices, fold: float) -> Indices:
    """Returns a number for each corner, (elements, 4), which the corners at a node share if they are on one plate.

    A plate ends at a joint of three or more, at a fold of over `fold` degrees, and where the elements' group changes.
    """
    of_element = grid.sides[1].ravel()
    starts = np.flatnonzero(of_element >= 0)
    starts = starts[np.bincount(of_element[starts])[of_element[starts]] == 2]
    first, second = starts[np.argsort(of_element[starts], kind="stable")].reshape(-1, 2).T
    is_smooth = np.sum(normals[first // 4] * normals[second // 4], axis=1) > np.cos(np.radians(fold))
    nodes, after = grid.elements.ravel(), np.roll(np.arange(grid.elements.size).reshape(-1, 4), -1, axis=1).ravel()
    joined = is_smooth & (groups[first // 4] == groups[second // 4]) & (nodes[first] == nodes[after[second]])
    first, second = first[joined], second[joined]
    triangles = 4 * np.arange(grid.quadrilaterals, len(grid.elements))
    links = np.vstack([np.c_[first, after[second]], np.c_[after[first], second], np.c_[triangles, triangles + 3]])
    return group_numbers(grid.elements.size, links).reshape(-1, 4)


def with_neighbours(grid: Connectivity, elements: Mask) -> Mask:
    """Returns these elements, and all that share a node with them."""
    nodes = np.zeros(grid.node_count, dtype=bool)
    nodes[grid.elements[elements]] = True
    return np.count_nonzero(nodes[grid.elements], axis=1) > 0


def sides_within(grid: Connectivity, nodes: Mask) -> Indices:
    """Returns for each node how many of its sides have both ends among these nodes."""
    sides = grid.sides[0]
    return np.bincount(sides[nodes[sides].all(axis=1)].ravel(), minlength=grid.node_count)


def longest_sides(corners: Array) -> Array:
    return np.linalg.norm(np.roll(corners, -1, axis=1) - corners, axis=-1).max(axis=1)
