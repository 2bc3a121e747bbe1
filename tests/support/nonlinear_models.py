"""Small models for the nonlinear analysis, and a short way to follow them."""

import numpy as np
from meshes import force, held, lattice, solve_statics, uniform

from ribvault.fem.analysis.system import solver_for
from ribvault.fem.nonlinear.load_case import NonlinearCase
from ribvault.fem.spread_loads import LineLoad, PointLoad


def case_of(structure, fixed, loads):
    return NonlinearCase.of(solve_statics(structure, solver_for(structure, fixed), [loads]), 0)


def follow(structure, fixed, loads, target=1.0, snap=False):
    case = case_of(structure, fixed, loads)
    path = case.follow(target)
    if snap:
        case.follow_snap_through(path, target)
    return path


def moves_at_design_load(path):
    return path.at_design_load.state.configuration.moves


def on_edge(is_on_edge, total):
    nodes = np.flatnonzero(is_on_edge)
    return LineLoad(np.column_stack([nodes[:-1], nodes[1:]]), total, total=True)


def at_point(node, vector):
    return PointLoad(np.array([node]), vector)


def cylindrical(radius, length, angle, around, along):
    """A panel about the y axis, with the supports of its two planes of symmetry."""
    grid, nodes, uv = lattice(
        lambda u, v: (radius * np.sin(angle * u), length * v, radius * np.cos(angle * u)), around, along
    )
    return grid, nodes, uv, [(uv[:, 0] == 0, [0, 4, 5]), (uv[:, 1] == 0, [1, 3, 5])]


def roof(thickness, times=1.0):
    """A quarter of Sze, Liu and Lo's hinged roof: the structure, the supports and the loads."""
    grid, nodes, uv, symmetry = cylindrical(2540, 254, 0.1, 10, 10)
    fixed = held(*symmetry, (uv[:, 0] == 1, [0, 1, 2]))
    return uniform(grid, nodes, thickness, 3102.75), fixed, [at_point(0, force(0, 0, -750 * times))]
