"""Finds how a wall whose plies expand unevenly moves, and its locked-in stresses, per unit of thermal strain."""

from typing import TYPE_CHECKING

import numpy as np

from ribvault.arrays import Array
from ribvault.fem.materials.plies import strain_rotation, turned
from ribvault.fem.materials.sections import stiffness_in_plane
from ribvault.fem.structure import UnevenExpansion

if TYPE_CHECKING:
    from ribvault.study.model.wall import Wall

_EVEN = np.array([1.0, 1.0, 0.0])


def uneven_expansion(wall: "Wall") -> UnevenExpansion | None:
    """Returns None if every ply expands evenly. The arrays are complex if one of the wall's fields is."""
    stacks = [stack for stack in wall.stacks if any(ply.expansion != (1, 1, 0) for ply in stack.layers)]
    if not stacks:
        return None
    section, heights, matrices = wall.section, wall.heights, wall.recovery_matrices
    ply_heights, ply_matrices = wall.ply_heights, wall.ply_matrices
    strains, stresses, ply_terms = (
        np.zeros(shape, dtype=np.result_type(*wall.fields.values()))
        for shape in ((len(section), 6), matrices.shape[:3], ply_matrices.shape[:3])
    )
    for stack in stacks:
        rows, plies = stack.elements, wall.plies(stack)
        offset = 0.0 if wall.offset is None else wall.offset[rows]
        # Each ply's own expansion in the elements' axes, beyond the even one.
        free = [strain_rotation(-angle) @ ply.expansion - _EVEN for ply, (_, _, angle) in zip(stack.layers, plies)]
        resultants = np.zeros((len(rows), 6), dtype=strains.dtype)
        for ply, own, (bottom, top, angle) in zip(stack.layers, free, plies):
            forces = np.einsum("eij,ej->ei", turned(ply.material, angle).plane, own) * (top - bottom)[:, None]
            resultants += np.hstack([forces, forces * ((top + bottom) / 2 + offset)[:, None]])
        strains[rows] = np.linalg.solve(stiffness_in_plane(section[rows]), resultants[..., None])[..., 0]
        stresses[rows, :2] = _locked(strains[rows], heights[rows, :2], matrices[rows, :2], [free[0], free[-1]])
        if stack.settings.strength:
            faces = rows, slice(2 * len(plies))
            on_faces = [own for own in free for _ in range(2)]
            ply_terms[faces] = _locked(strains[rows], ply_heights[faces], ply_matrices[faces], on_faces)
    return UnevenExpansion(strains, stresses, ply_terms)


def _locked(strains: Array, heights: Array, matrices: Array, free: list[Array]) -> Array:
    """Returns the components at each level, where the material by itself would take the strains `free`."""
    hindered = strains[:, None, :3] + heights[..., None] * strains[:, None, 3:] - np.stack(free, axis=1)
    return np.einsum("elij,elj->eli", matrices, hindered)
