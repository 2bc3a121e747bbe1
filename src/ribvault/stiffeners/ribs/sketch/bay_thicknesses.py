"""Gives each bay of a sketch its own thickness. Between trials the ribs carry those, as `RibFlanks` describes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from ribvault.arrays import Array, Indices
from ribvault.cad.geometry.graph import group_numbers
from ribvault.cad.geometry.vectors import unit_vectors
from ribvault.stiffeners.ribs.layout.layout import Layout
from ribvault.stiffeners.ribs.layout.rib import Rib
from ribvault.stiffeners.ribs.sketch.bays import bays_of
from ribvault.stiffeners.ribs.sketch.canvas import Canvas
from ribvault.stiffeners.ribs.sketch.strokes import Stroke

_BESIDE, _STEP = 0.45, 0.4  # of an element: where a rib's flanks are sampled, and how often


def groups_by_bay(canvas: Canvas, strokes: Sequence[Stroke]) -> Indices:
    """Numbers the elements by the bay that their centres lie in, with its images. Those that are not sized have -1."""
    atlas, of_faces = canvas.atlas, canvas.thickness_groups
    bays = bays_of(strokes, atlas)
    bay = np.full(len(of_faces), len(bays.centres))
    bay[atlas.elements] = bays.nearest(atlas.corners[atlas.elements].mean(axis=1), atlas)
    centres = atlas.locate(bays.centres).of(canvas.skin.corners)
    tree, links = KDTree(centres), []
    for isometry in canvas.context.isometries:
        misses, images = tree.query(isometry(centres))
        links += [(own, images[own]) for own in np.flatnonzero(misses < atlas.size / 2)]
    keys = group_numbers(len(centres) + 1, links)[bay] * (of_faces.max() + 1) + of_faces
    return np.unique(np.r_[-1, np.where(of_faces < 0, -1, keys)], return_inverse=True)[1][1:] - 1


def _flanking(canvas: Canvas, rib: Rib) -> tuple[Array, Indices]:
    """Returns the shares at which a rib's stretches start, and the elements (stretches, 2) left and right of them."""
    skin, arcs = canvas.skin, rib.path.stations(_STEP * canvas.atlas.size)
    middles = (arcs[1:] + arcs[:-1]) / 2
    points = rib.path.at(middles)
    lefts = unit_vectors(np.cross(skin.locator.locate(points).of(skin.normals), rib.path.tangents(middles)))
    sides = [skin.locator.locate(points + side * _BESIDE * canvas.atlas.size * lefts).elements for side in (1, -1)]
    return arcs[:-1] / rib.path.length, np.transpose(sides)


def with_flanks(canvas: Canvas, layout: Layout, factors: Array) -> Layout:
    """`factors` has each element's thickness over its face's."""
    tables = (
        np.c_[shares, np.log(factors[elements])] for shares, elements in (_flanking(canvas, rib) for rib in layout)
    )
    return Layout(replace(rib, flanks=table) for rib, table in zip(layout, tables))


def carried_factors(canvas: Canvas, layout: Layout, groups: Indices) -> Array:
    """Returns those factors again: for each group of elements, the median of what the ribs beside it tell."""
    owners, values = [np.zeros(0, dtype=int)], [np.zeros(0)]
    for rib in (rib for rib in layout if len(rib.flanks)):
        shares, elements = _flanking(canvas, rib)
        owners.append(groups[elements].ravel())
        values.append(rib.flanks[np.maximum(np.searchsorted(rib.flanks[:, 0], shares + 1e-9) - 1, 0), 1:].ravel())
    told, of_groups = np.concatenate(values), np.concatenate(owners)
    medians = [np.median(told[of_groups == group]) if group in of_groups else 0.0 for group in range(groups.max() + 1)]
    return np.exp(np.r_[medians, 0.0][groups])
