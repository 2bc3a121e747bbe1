"""Grids that fit the bays: where all of a face's ribs follow its parameter lines, those become lines of its mesh.

Each bay then gets the elements that its own width needs, and they may be longer than they are wide.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ribvault.arrays import Array, Mask
from ribvault.cad.geometry.arc_length import Ruler, rulers
from ribvault.cad.geometry.boundary import parameter_box
from ribvault.cad.geometry.model import Face
from ribvault.cad.geometry.projection import project
from ribvault.cad.geometry.seams import seams
from ribvault.cad.geometry.vectors import unit_vectors
from ribvault.cad.mesh.size_field import GridSizes
from ribvault.fem.elements.facet import axes
from ribvault.stiffeners.ribs.layout.layout import Layout
from ribvault.stiffeners.ribs.layout.skin import Skin
from ribvault.stiffeners.ribs.layout.spacing import Samples
from ribvault.study.model.fe_model import FEModel

_ON_LINE = 0.05  # of an element of the study's mesh
_MOST_STRETCH = 3.0  # an element's length over its width, in a bay that does not buckle in short waves
_MOST_ASPECT = 4.0  # of any element; ribs are located and cut by the nearest ones
_ALONG = 4  # times as many elements along such a bay as across it, at least
_NARROWEST = 0.5  # of the widest bay: one that is narrower gets fewer elements across
_UNDERRATED = 1.1  # by which the widest bay may be wider than it seemed on the study's mesh
_IDLE = 0.2  # of the greatest membrane force
_FEWEST_ACROSS = 3  # while the elements can still be stretched instead
_COARSENINGS = 1.05 ** np.arange(40)


class BayGrid:
    """Lengths are along the face's rulers. A cell lies between neighbouring lines, and a bay has one or more."""

    def __init__(
        self, along: Sequence[Ruler], courses: Sequence[Sequence[Array]], step: float, closed: Sequence[int]
    ) -> None:
        """`courses` has, for u and for v, the points (n, 2) of each rib on which that is constant, `step` apart.

        The face returns to its start along the `closed` parameters.
        """
        self._rulers, tolerance = along, _ON_LINE * step
        levels = [np.array([points[:, axis].mean() for points in courses[axis]]) for axis in (0, 1)]
        self._lines = [_distinct(levels[axis], along[axis].length, tolerance) for axis in (0, 1)]
        extents = []
        for axis, lines in enumerate(self._lines):
            middles = (self._lines[1 - axis][:-1] + self._lines[1 - axis][1:]) / 2
            is_border = np.zeros((len(lines), len(middles)), dtype=bool)
            for level, points in zip(levels[axis], courses[axis]):
                is_covered = np.abs(points[:, 1 - axis, None] - middles).min(axis=0) < step / 2
                is_border[np.abs(lines - level).argmin()] |= is_covered
            if axis in closed:  # a bay may go on across the seam
                around = np.r_[lines[:-1] - lines[-1], lines[:-1], lines + lines[-1]]
                is_border[-1] = is_border[0]
                thrice = _extents(around, np.vstack([is_border[:-1], is_border[:-1], is_border]))
                extents.append(np.minimum(np.split(thrice, 3)[1], lines[-1]))
            else:
                is_border[[0, -1]] = True
                extents.append(_extents(lines, is_border))
        self._extents = extents[0], extents[1].T  # (cells along u, cells along v): of each cell's bay

    def sizes(self, need: "Need", may_stretch: Sequence[bool], coarsening: float) -> GridSizes:
        """A bay that is compressed along its length buckles in waves as long as it is wide, so it may not stretch."""
        widths, sizes = np.minimum(*self._extents), []
        size = np.clip(widths.max() / need.across, need.size, _UNDERRATED * need.size)
        fewest = _FEWEST_ACROSS if coarsening < _MOST_STRETCH else 2
        across = np.maximum(widths, _NARROWEST * size * need.across) / max(need.across / coarsening, fewest)
        for axis, extents in enumerate(self._extents):
            along = np.clip(extents / (_ALONG * need.across), size, _MOST_STRETCH * size)
            along = np.maximum(coarsening * (along if may_stretch[axis] else size), across)
            along = np.minimum(along, np.maximum(extents / fewest, across))
            sizes.append(np.minimum(np.where(extents > widths, along, across).min(axis=1 - axis), need.coarsest))
        sizes = [np.minimum(sizes[axis], _MOST_ASPECT * sizes[1 - axis].min()) for axis in (0, 1)]
        u, v = (ruler.parameter(lines) for ruler, lines in zip(self._rulers, self._lines))
        return GridSizes((u, v), (sizes[0], sizes[1]), need.coarsest)

    def count(self, sizes: GridSizes) -> int:
        u, v = (GridSizes.rows(np.diff(lines), own).sum() for lines, own in zip(self._lines, sizes.sizes))
        return int(u * v)


@dataclass(frozen=True)
class Need:
    size: float  # that gives the widest bays their elements across
    across: int
    coarsest: float  # the study's own size
    most_elements: int  # of all grids together


def grid_sizes(fe_model: FEModel, skin: Skin, layout: Layout, faces: Sequence[int], need: Need) -> dict[int, GridSizes]:
    """Returns the grid of each of these faces on which no rib runs askew. `skin` is the model's mesh."""
    samples = Samples(layout.paths, skin.element_size / 2)
    located = skin.locator.locate(samples.points)
    uv, grids = located.of(skin.mesh.uv), {}
    for index in faces:
        face, own = fe_model.model.faces[index], skin.mesh.face[located.elements] == index
        exact = project(face.surface, samples.points[own], uv[own]) if own.any() else uv[own]
        if grid := _grid_on(face, np.split(exact, np.flatnonzero(np.diff(samples.owner[own])) + 1), skin.element_size):
            grids[index] = grid
    may_stretch = _free_of_short_waves(fe_model, list(grids))
    for coarsening in _COARSENINGS:
        sizes = {index: grid.sizes(need, may_stretch[index], coarsening) for index, grid in grids.items()}
        if sum(grid.count(sizes[index]) for index, grid in grids.items()) <= need.most_elements:
            break
    return sizes


def _grid_on(face: Face, paths: Sequence[Array], step: float) -> BayGrid | None:
    """Returns None if one of these paths, given as points (u, v), follows no parameter line."""
    box = parameter_box(face)
    along, courses = rulers(face.surface, box), (list[Array](), list[Array]())
    for uv in paths:
        points = np.column_stack([ruler.station(values) for ruler, values in zip(along, uv.T)])
        to_sides = np.minimum(points, [ruler.length for ruler in along] - points)
        if len(points) < 2:
            continue
        points[:, (to_sides < _ON_LINE * step).all(axis=0)] = 0.0  # along the seam, either end may have been found
        spreads = np.ptp(points, axis=0)
        if spreads.min() > _ON_LINE * step:
            return None
        courses[int(spreads.argmin())].append(points)
    closed = [axis for axis in seams(face.surface) if np.allclose(box[:, axis], face.surface.domain[:, axis])]
    return BayGrid(along, courses, step, closed)


def _distinct(levels: Array, length: float, tolerance: float) -> Array:
    levels = np.sort(levels)
    return np.r_[0.0, levels[(np.diff(levels, prepend=0.0) > tolerance) & (levels < length - tolerance)], length]


def _extents(lines: Array, is_border: Mask) -> Array:
    """Returns, for each cell, the distance from the nearest border before it to the nearest after it."""
    before = np.maximum.accumulate(np.where(is_border, lines[:, None], -np.inf))
    after = np.minimum.accumulate(np.where(is_border, lines[:, None], np.inf)[::-1])[::-1]
    return after[1:] - before[:-1]


def _free_of_short_waves(fe_model: FEModel, faces: Sequence[int]) -> dict[int, list[bool]]:
    """Tells, for u and v of each face, whether buckles may be long that way.

    They may if the bare skin has no compression along it and no shear, but other membrane forces that matter.
    """
    study, mesh, start = fe_model.study, fe_model.mesh, fe_model.start_structure
    may_buckle = study.analysis.buckling_modes or study.nonlinear or any(map(study.is_about, ("buckling", "collapse")))
    if not (faces and may_buckle):
        return {index: [True, True] for index in faces}
    # The mean membrane forces xx, yy and xy in the elements' own axes, of shape (cases, elements, 3).
    forces = np.array([stresses.section_forces[:, 0] for stresses in fe_model.solve(start).stresses])
    tensors, own_axes = forces[..., [[0, 2], [2, 1]]], axes(start.grid, start.corners)[:, :2]
    free: dict[int, list[bool]] = {}
    for index in faces:
        own = np.flatnonzero(mesh.face == index)
        greatest = np.abs(np.linalg.eigvalsh(tensors[:, own])).max(axis=-1) @ start.areas[own]
        free[index] = []
        for tangents in fe_model.model.faces[index].surface.tangents(mesh.uv[own].mean(axis=1)):
            along = unit_vectors(np.einsum("eix,ex->ei", own_axes[own], tangents))
            pulls = np.einsum("keij,ej->kei", tensors[:, own], along)
            normal, shear = (np.sum(pulls * way, axis=-1) for way in (along, along[:, ::-1] * [-1, 1]))
            harmful = (np.maximum(-normal, 0.0) + np.abs(shear)) @ start.areas[own]
            free[index].append(bool(np.all(harmful < _IDLE * greatest)))
    return free
