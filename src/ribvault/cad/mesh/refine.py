"""A mesh twice as fine: each element in four, with the new nodes on the model's faces."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ribvault.arrays import Array, Indices, Mask
from ribvault.cad.geometry.model import Model
from ribvault.cad.mesh.data import Mesh, element_sides

# An element's nine places are its corners, the middles of its sides, and its centre.
PLACES = np.vstack([np.eye(4), (np.eye(4) + np.roll(np.eye(4), 1, axis=1)) / 2, np.full(4, 0.25)])
QUADRILATERALS = np.array([[0, 4, 8, 7], [4, 1, 5, 8], [8, 5, 2, 6], [7, 8, 6, 3]])
_TRIANGLES = np.array([[0, 4, 6, 0], [4, 1, 5, 4], [6, 5, 2, 6], [4, 5, 6, 4]])
_LEAST_CORNER = 0.1  # of a corner's area in the flat subdivision: with less, its element is about to fold


@dataclass(frozen=True, eq=False)
class Subdivision:
    """The coarse nodes keep their numbers. Element e becomes elements 4e to 4e + 3."""

    mesh: Mesh
    spread: sparse.csr_array  # interpolates values from the coarse nodes to the fine ones


def halves(sides: Indices, coarse: Mesh) -> Indices:
    """Returns the fine sides that some coarse sides, of shape (n, 2), become."""
    count = len(coarse.nodes)
    middles = count + np.searchsorted(_side_keys(coarse)[0], np.sort(sides, axis=1) @ [count, 1])
    return np.column_stack([sides[:, 0], middles, middles, sides[:, 1]]).reshape(-1, 2)


def _side_keys(mesh: Mesh) -> tuple[Indices, Indices]:
    """Returns a number for each distinct side, sorted, and each element's sides in that list."""
    ends = np.sort(element_sides(mesh.elements).reshape(-1, 4, 2), axis=-1)
    keys = ends @ [len(mesh.nodes), 1]
    distinct = np.unique(keys[ends[..., 0] != ends[..., 1]])
    return distinct, np.searchsorted(distinct, keys)


def positions(model: Model, mesh: Mesh) -> Array:
    """Returns where the mesh's nodes lie on a model with the same faces, which may have another shape."""
    nodes = mesh.nodes.copy()
    for index, face in enumerate(model.faces):
        if (own := mesh.face == index).any():
            nodes[mesh.elements[own]] = face.surface.evaluate(mesh.uv[own])
    return nodes


def subdivided(model: Model, mesh: Mesh) -> Subdivision:
    count, (keys, sides) = len(mesh.nodes), _side_keys(mesh)
    square = mesh.elements[:, 3] != mesh.elements[:, 0]
    places = np.column_stack([mesh.elements, count + sides, count + len(keys) + np.arange(len(square))])
    pattern = np.where(square[:, None, None], QUADRILATERALS, _TRIANGLES)
    rows = np.arange(len(square))[:, None, None]

    same = sparse.eye_array(count, format="csr")
    centres = sum(same[corner] for corner in mesh.elements[square].T) / 4
    spread = sparse.vstack([same, (same[keys // count] + same[keys % count]) / 2, centres], format="csr")
    fine = Mesh(
        spread @ mesh.nodes,
        places[rows, pattern].reshape(-1, 4),
        np.repeat(mesh.face, 4),
        (PLACES @ mesh.uv)[rows, pattern].reshape(-1, 4, 2),
        halves(mesh.segments, mesh),
        np.repeat(mesh.segment_edge, 2),
        mesh.corners,
    )
    # Near a pole the middle of two parameters may lie far from the middle of the side. There the chord is better.
    on_faces, lengths = (
        positions(model, fine),
        np.linalg.norm(mesh.nodes[keys // count] - mesh.nodes[keys % count], axis=1),
    )
    reach = np.r_[np.zeros(count), lengths, lengths[sides[square]].min(axis=1)] / 4
    near = np.linalg.norm(on_faces - fine.nodes, axis=1) < reach
    fine.nodes[:] = _moved_unfolded(fine, on_faces, near)
    return Subdivision(fine, spread)


def _moved_unfolded(flat: Mesh, targets: Array, moves: Mask) -> Array:
    """Returns the nodes with those that `moves` marks at their targets, unless that would fold a sliver."""
    moves, before = moves.copy(), _corner_areas(flat.nodes[flat.elements])
    while True:  # each round leaves more nodes on their chords
        nodes = np.where(moves[:, None], targets, flat.nodes)
        is_folding = np.vecdot(_corner_areas(nodes[flat.elements]), before) < _LEAST_CORNER * np.vecdot(before, before)
        culprits = flat.elements[is_folding.any(axis=1)]
        if not moves[culprits].any():
            return nodes
        moves[culprits] = False


def _corner_areas(corners: Array) -> Array:
    """Returns the cross product of the two sides at each corner."""
    sides = np.roll(corners, -1, axis=1) - corners
    return np.cross(np.roll(sides, 1, axis=1), sides)
