"""Bows the ribs of a stiffened shell with their skin, and tilts them sideways, each by its own length."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import depth_first_order
from scipy.sparse.linalg import LinearOperator, eigs, spsolve
from scipy.spatial import KDTree

from ribvault.arrays import Array, Indices
from ribvault.cad.geometry.graph import group_numbers
from ribvault.cad.geometry.vectors import unit_vectors
from ribvault.fem.analysis.overall_buckling import SoapFilm
from ribvault.fem.analysis.system import System
from ribvault.study.nonlinear.membrane_forces import tautness
from ribvault.study.nonlinear.panel import Panel
from ribvault.study.nonlinear.workmanship import MEMBER_DEPTH

_AT_REST = 1e-3  # of a mode's crest
_TOLERANCE = 1e-4
_LARGEST_TILT = 1 / 50  # radians, as in EN 1993-1-5
_TRACE = 1e-9  # of a matrix's diagonal, which makes it regular


def rib_bows(panel: Panel, system: System, softening: Array) -> Array:
    """Returns the offsets (nodes, 3) of the overall mode, in which the bays only follow the ribs.

    `softening` (elements, 4, 4) is the geometric stiffness of the compression.
    """
    grid, lines = panel.structure.grid, np.unique(panel.skin_lines)
    if panel.is_supported[lines].all():
        return np.zeros((len(panel.fixed), 3))
    inner = np.setdiff1d(np.flatnonzero(grid.on_shell & ~panel.is_supported), lines)
    geometric, film = grid.matrix(softening), SoapFilm(tautness(panel.structure), inner)

    def spread(on_lines: Array) -> Array:
        moves = np.zeros((len(panel.fixed), 3))
        moves[lines] = on_lines
        return film.spread(moves)

    def deflected(on_lines: Array) -> Array:
        pushes, forces = geometric @ spread(on_lines.reshape(-1, 3)), np.zeros((1, *panel.fixed.shape))
        forces[0, lines, :3] = film.carried(pushes)[lines]
        return system.solve(forces)[0][0, lines, :3].ravel()

    start = deflected(np.random.default_rng(0).standard_normal(3 * len(lines)))
    vector = eigs(LinearOperator((len(start),) * 2, deflected, dtype=float), 1, v0=start, tol=_TOLERANCE)[1][:, 0]
    mode = spread((vector / vector[np.argmax(np.abs(vector))]).real.reshape(-1, 3))
    return panel.without_held(spread(sized_by_half_waves(panel, mode)[lines]))


def sized_by_half_waves(panel: Panel, mode: Array) -> Array:
    """Scales each half wave of the ribs by its own length, which follows from its height and its steepest slope."""
    sides, nodes = panel.skin_lines, panel.structure.nodes
    heights, (first, second) = np.linalg.norm(mode, axis=1), mode[sides.T]
    moves = heights > _AT_REST * heights[sides].max()
    waves = group_numbers(len(nodes), sides[moves[sides].all(axis=1) & (np.sum(first * second, axis=1) > 0)])
    slopes = np.linalg.norm(second - first, axis=1) / np.linalg.norm(np.subtract(*nodes[sides.T]), axis=1)
    crests, steepest = np.zeros((2, len(nodes)))
    np.maximum.at(crests, waves[sides], heights[sides])
    np.maximum.at(steepest, waves[sides], slopes[:, None])
    longest = 2 * np.ptp(nodes, axis=0).max()  # as in a cantilever
    per_height = np.maximum(steepest / np.pi, crests / longest)[waves]  # the crest over the half wave's length
    return mode * np.divide(MEMBER_DEPTH, per_height, out=np.zeros(len(nodes)), where=moves & (per_height > 0))[:, None]


def rib_tilts(panel: Panel) -> Array:
    """Returns the offsets (nodes, 3) that turn each span about its root, most of all in its middle."""
    structure, roots = panel.structure, panel.roots
    offsets, count = np.zeros(structure.nodes.shape), len(panel.fixed)
    if panel.ends_span.all():
        return offsets
    lengths = np.linalg.norm(np.subtract(*structure.nodes[roots.T]), axis=1)
    links = sparse.csr_array((1 / lengths, roots.T), shape=(count, count))
    links, inner = links + links.T, np.flatnonzero(~panel.ends_span)
    # A string sags by L^2 / 8 under a unit load and tension, and a mirror makes it twice as long.
    string = (sparse.diags_array((1 + _TRACE) * links.sum(axis=1)) - links).tocsr()[inner][:, inner]
    sags, span = np.zeros(count), np.zeros(count, dtype=int)
    sags[inner] = spsolve(string.tocsc(), np.bincount(roots.ravel(), np.repeat(lengths / 2, 2), count)[inner])
    span[roots] = panel.spans[:, None]

    ribs, feet = np.unique(structure.grid.elements[~panel.is_skin]), np.unique(roots)
    below = feet[KDTree(structure.nodes[feet]).query(structure.nodes[ribs])[1]]
    ribs, below = ribs[~panel.ends_span[below]], below[~panel.ends_span[below]]
    sideways, arms = _sideways(panel, links, inner)[below], structure.nodes[ribs] - structure.nodes[below]
    heights = np.linalg.norm(np.cross(arms, sideways), axis=1)
    deepest, highest = np.zeros((2, panel.spans.max() + 1))
    np.maximum.at(deepest, span[below], sags[below])
    np.maximum.at(highest, span[below], heights)
    deepest, highest = deepest[span[below]], highest[span[below]]
    tips = np.minimum(MEMBER_DEPTH * np.sqrt(8 * deepest), _LARGEST_TILT * highest)
    offsets[ribs] = (tips * sags[below] / deepest * heights / np.where(highest > 0, highest, 1.0))[:, None] * sideways
    return panel.without_held(offsets)


def _sideways(panel: Panel, links: sparse.csr_array, inner: Indices) -> Array:
    """Returns the web's normal at each node of a root, on the same side all along a span."""
    structure, normals = panel.structure, np.zeros(panel.structure.nodes.shape)
    normals[structure.grid.elements[~panel.is_skin]] = structure.normals[~panel.is_skin, None]
    within = links[inner][:, inner]
    for first in np.unique(group_numbers(len(inner), np.transpose(within.nonzero())), return_index=True)[1]:
        order, before = depth_first_order(within, first, directed=False)
        for node, previous in zip(inner[order[1:]], inner[before[order[1:]]]):
            normals[node] *= np.copysign(1.0, normals[node] @ normals[previous])
    return unit_vectors(normals)
