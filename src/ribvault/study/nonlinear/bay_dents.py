"""Dents each bay of a stiffened shell in its own buckling mode, as deep as its own width allows."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, eigsh, splu
from scipy.spatial import KDTree

from ribvault.arrays import Array, Indices
from ribvault.fem.blocks.shell import Shell
from ribvault.fem.connectivity import Connectivity
from ribvault.study.nonlinear.panel import Panel
from ribvault.study.nonlinear.workmanship import curvatures, plate_depth

_MOST_FREE_EDGE = 0.25  # of a rib's plate, over its held edge. With more it is an outstand, which tilts with the rib
_IN_LINE = 0.02  # the spread of a plate's held nodes across their line, over that along it, that makes them a hinge
_TOLERANCE = 1e-3
_TRACE = 1e-10  # of the diagonal, which holds a plate that only couplings or springs hold
_TRANSLATIONS = np.diag([1.0, 1, 1, 0, 0, 0])


def bay_dents(panel: Panel, softening: Array) -> Array:
    """Returns the offsets (nodes, 3). `softening` (elements, 4, 4) is the geometric stiffness of the compression.

    The plates are cut apart and hinged along their borders. So each has a mode, however weak its neighbour is.
    """
    structure, count = panel.structure, len(panel.fixed)
    keys, elements = np.unique(count * panel.plates[:, None] + structure.grid.elements, return_inverse=True)
    plate_of_node, nodes = np.divmod(keys, count)
    grid = Connectivity(elements.reshape(-1, 4), len(keys))
    stiffness = Shell(grid.elements).stiffness_matrix(replace(structure, grid=grid, nodes=structure.nodes[nodes]))
    geometric = sparse.csr_array(sparse.kron(grid.matrix(softening), sparse.coo_array(_TRANSLATIONS), format="coo"))

    dents, bends = np.zeros((len(keys), 6)), curvatures(structure)
    for plate in range(panel.plates.max() + 1):
        own, (first, end) = np.flatnonzero(panel.plates == plate), np.searchsorted(plate_of_node, [plate, plate + 1])
        borders, dofs = _borders(panel, own), slice(6 * first, 6 * end)
        if not len(borders):
            continue
        mode = _mode(panel, nodes[first:end], borders, stiffness[dofs, dofs], geometric[dofs, dofs])
        if mode is not None:
            heights = np.linalg.norm(mode[:, :3], axis=1)
            weights = np.zeros(len(bends))
            weights[own] = structure.areas[own] * np.mean(heights[grid.elements[own] - first] ** 2, axis=1)
            depth = plate_depth(structure, bends, weights, _width(panel, own, borders))
            dents[first:end] = depth * mode / heights.max()

    offsets = np.zeros((count, 3))
    np.add.at(offsets, nodes, _signs(plate_of_node, nodes, dents[:, 3:])[plate_of_node, None] * dents[:, :3])
    return offsets


def _borders(panel: Panel, elements: Indices) -> Indices:
    """Returns the sides (sides, 2) that hold a plate; none if it is a rib's outstand."""
    structure = panel.structure
    own = np.setdiff1d(structure.grid.sides[1][elements], -1)
    sides, is_border = structure.grid.sides[0][own], panel.is_border[own]
    lengths = np.linalg.norm(np.subtract(*structure.nodes[sides.T]), axis=1)
    is_free = (panel.elements_at_side[own] == 1) & ~is_border & ~panel.on_mirror[sides].all(axis=1)
    is_outstand = not panel.is_skin[elements[0]] and lengths @ is_free > _MOST_FREE_EDGE * (lengths @ is_border)
    return sides[is_border & (not is_outstand)]


def _width(panel: Panel, elements: Indices, borders: Indices) -> float:
    """Returns the diameter of the largest circle between a plate's borders."""
    ends, corners = panel.structure.nodes[borders], panel.structure.corners[elements]
    along_borders = np.vstack([ends.reshape(-1, 3), ends.mean(axis=1)])
    middles = (corners + np.roll(corners, 1, axis=1)) / 2
    within = np.vstack([corners.reshape(-1, 3), middles.reshape(-1, 3), panel.structure.centres[elements]])
    return 2 * float(KDTree(along_borders).query(within)[0].max())


def _mode(
    panel: Panel, nodes: Indices, borders: Indices, stiffness: sparse.csr_array, geometric: sparse.csr_array
) -> Array | None:
    """Returns a plate's lowest mode (nodes, 6); None if it has no node that could deflect."""
    on_border, held = np.isin(nodes, borders), panel.fixed[nodes].copy()
    held[on_border | panel.is_supported[nodes], :3] = True
    if held[:, :3].all():
        return None
    if _is_hinged(panel, nodes, panel.structure.nodes[nodes[on_border]]):
        held[on_border] = True

    places = np.arange(len(nodes) + 1)
    to_global = sparse.csc_array(sparse.bsr_array((panel.axes[nodes].swapaxes(1, 2), places[:-1], places)))
    to_global = to_global[:, ~held.ravel()]
    to_global.eliminate_zeros()
    stiffness, geometric = (to_global.T @ matrix @ to_global for matrix in (stiffness, geometric))
    stiffness = sparse.csc_array(stiffness + sparse.diags_array(_TRACE * stiffness.diagonal()))
    factors = splu(stiffness, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    inverse = LinearOperator(stiffness.shape, factors.solve, dtype=float)
    start = factors.solve(geometric @ np.random.default_rng(0).standard_normal(stiffness.shape[0]))
    _, vectors = eigsh(geometric, 1, stiffness, Minv=inverse, which="LA", v0=start, tol=_TOLERANCE)
    return (to_global @ vectors[:, 0]).reshape(-1, 6)


def _is_hinged(panel: Panel, nodes: Indices, border: Array) -> bool:
    """Tells whether a plate could swing about its border, as that is one straight line and no support stops it."""
    _, spread, directions = np.linalg.svd(border - border.mean(axis=0), full_matrices=False)
    is_stopped = np.any(np.abs(panel.axes[nodes, 3:, 3:] @ directions[0]) * panel.fixed[nodes, 3:] > 0.5)
    return bool(spread[1] < _IN_LINE * spread[0] and not is_stopped)


def _signs(plate_of_node: Indices, nodes: Indices, turns: Array) -> Array:
    """Returns a sign for each plate with which neighbours turn their border the same way, and so do not brace it."""
    columns = (3 * nodes[:, None] + np.arange(3)).ravel()
    by_plate = sparse.csr_array((turns.ravel(), (np.repeat(plate_of_node, 3), columns)))
    agreement = sparse.csr_array(by_plate @ by_plate.T)
    signs = np.zeros(agreement.shape[0])
    for _ in signs:
        pull = agreement @ signs
        plate = np.argmax(np.where(signs == 0, np.abs(pull), -1.0))
        signs[plate] = 1.0 if pull[plate] >= 0 else -1.0
    return signs
