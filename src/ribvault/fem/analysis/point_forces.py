"""A force on one point of a wall, in the wall's plane, moves that point without bound as the mesh is refined."""

import numpy as np

from ribvault.arrays import Mask
from ribvault.fem.analysis.statics import Statics

_LONE = 0.25  # the most force on all of a node's neighbours together, as a share of its own
_NOTICEABLE = 0.01  # of the largest displacement. Each halving of the mesh adds up to about 2 F / (E t)
_WITHIN_WALL = 0.1  # the share of that at a node which the wall surrounds


def unbounded_nodes(solved: Statics, case: int) -> Mask:
    """Returns the nodes whose displacement in this case depends noticeably on the mesh for that reason."""
    structure, grid = solved.structure, solved.structure.grid
    forces = solved.forces[case, :, :3]
    sizes = np.linalg.norm(forces, axis=1)
    is_lone = grid.neighbours @ sizes - sizes < _LONE * sizes
    in_plane = np.linalg.norm(np.cross(grid.gather(forces), structure.normals[:, None]), axis=-1)
    dents = np.zeros(len(sizes))
    np.maximum.at(dents, grid.elements, in_plane / structure.section[:, [0, 2]].mean(axis=1, keepdims=True))
    dents[np.setdiff1d(np.arange(len(dents)), grid.free_sides())] *= _WITHIN_WALL
    moves = np.linalg.norm(solved.displacements[case, :, :3], axis=1)
    return is_lone & (dents > _NOTICEABLE * moves.max()) & (moves > dents / 10)
