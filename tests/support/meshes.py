"""Small structured meshes and a plain analysis, for testing the numerics without any CAD."""

import numpy as np

from ribvault.fem.analysis.statics import solve_cases
from ribvault.fem.analysis.system import factorise
from ribvault.fem.connectivity import Connectivity
from ribvault.fem.linalg.assembly import Pattern
from ribvault.fem.linalg.solver import Solver
from ribvault.fem.links import rigid_transfer
from ribvault.fem.materials.sections import Elasticity, layer
from ribvault.fem.structure import Structure


def lattice(surface, nu, nv, triangles=0.0, jitter=0.0, seed=0):
    """A grid over `surface(u, v)` on the unit square; `triangles` is the share of cells that are split."""
    rng = np.random.default_rng(seed)
    uv = np.stack(np.meshgrid(np.linspace(0, 1, nu + 1), np.linspace(0, 1, nv + 1), indexing="ij"), axis=-1)
    uv[1:-1, 1:-1] += jitter * rng.uniform(-1, 1, (nu - 1, nv - 1, 2)) / (nu, nv)
    uv = uv.reshape(-1, 2)
    n = np.arange(len(uv)).reshape(nu + 1, nv + 1)
    cells = np.stack([n[:-1, :-1], n[1:, :-1], n[1:, 1:], n[:-1, 1:]], axis=-1).reshape(-1, 4)
    split = rng.random(len(cells)) < triangles
    elements = np.vstack([cells[~split], cells[split][:, [0, 1, 2, 0]], cells[split][:, [0, 2, 3, 0]]])
    return Connectivity(elements, len(uv)), np.column_stack(np.broadcast_arrays(*surface(*uv.T))).astype(float), uv


def uniform(grid, nodes, thickness, modulus=1.0, poisson=0.3):
    section = layer(Elasticity.isotropic(modulus, poisson), -thickness / 2, thickness / 2)
    count = len(grid.elements)
    heights = np.tile([-thickness / 2, thickness / 2], (count, 1))
    matrices = np.tile(Elasticity.isotropic(modulus, poisson).plane, (count, 2, 1, 1))
    ones = np.ones(count)
    return Structure(
        grid,
        nodes,
        np.tile(section, (count, 1)),
        thickness * ones,
        0 * ones,
        ones,
        heights,
        matrices,
        heights[:, :0],
        matrices[:, :0],
    )


def held(*supports):
    """A mask from pairs of (which nodes, which freedoms)."""
    fixed = np.zeros((len(supports[0][0]), 6), dtype=bool)
    for nodes, freedoms in supports:
        fixed[np.ix_(nodes, freedoms)] = True
    return fixed


def rim(uv):
    return ((uv == 0) | (uv == 1)).any(axis=1)


def node_at(uv, u, v):
    return int(np.argmin(np.linalg.norm(uv - (u, v), axis=1)))


def force(*components):
    return np.pad(np.array(components, dtype=float), (0, 6 - len(components)))


def solve(structure, fixed, *cases):
    return solve_statics(structure, Solver(Pattern(structure.grid), fixed), cases)


def central_difference(function, at, direction, step=1e-4):
    """The derivative along a direction, to the fourth order."""
    return np.array([1, -8, 8, -1]) @ [function(at + k * step * direction) for k in (-2, -1, 1, 2)] / (12 * step)


def solve_statics(structure, solver, cases):
    """Solves K u = f for every case. Cases that differ in their supports each name their solver."""
    solvers = [solver] * len(cases) if isinstance(solver, Solver) else solver
    systems = {each: factorise(structure, each) for each in dict.fromkeys(solvers)}
    return solve_cases([systems[each] for each in solvers], cases)


def rigid_motions(nodes):
    """Returns unit slides along x, y and z, then unit turns about those axes, as (6, nodes, 6)."""
    return np.moveaxis(rigid_transfer(nodes), 2, 0)
