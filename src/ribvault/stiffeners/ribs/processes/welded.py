"""Welded ribs are cut from plate or rolled as bars, so each web lies in one plane.

A rib runs straight through its junctions, and meets no other at less than the least angle. It ends on another rib or
on a border of the skin if one is near, and is otherwise sniped.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from ribvault.arrays import Array
from ribvault.cad.geometry.graph import group_numbers
from ribvault.stiffeners.ribs.layout.crossings import meetings
from ribvault.stiffeners.ribs.layout.layout import Layout
from ribvault.stiffeners.ribs.layout.planes import ShapedSkin, piercings
from ribvault.stiffeners.ribs.layout.polyline import Polyline
from ribvault.stiffeners.ribs.layout.rib import Rib
from ribvault.stiffeners.ribs.layout.spacing import kept_apart
from ribvault.stiffeners.ribs.processes.process import Footing, Process

STEEPEST_LEAN = np.radians(50)  # of a web, from the skin's normal
_IN_PLANE = 1e-4  # of an element: a path that is so near its plane is left as it is
_STRAIGHTENING = 0.8  # of the shortest rib: the most that a path moves to lie in a plane
_SEEKING = 3.0  # times the shortest rib: how far an end goes to find something to end on
_TOUCHING = 0.02  # of an element
_ROUNDS_OF_MERGING = 6
_ANGLE_TOLERANCE = np.radians(0.01)


class Welded(Process):
    name = "welded"
    snipes = True

    def __init__(self, least_angle: float) -> None:
        self.least_angle = least_angle

    def buildable(self, ribs: Sequence[Rib], footing: Footing, spacing: float, shortest: float) -> Layout:
        skin, reach = footing.shaped, max(shortest, footing.gap, footing.skin.element_size)
        junctions = meetings([rib.path for rib in ribs], footing.skin.element_size / 4)[1] if ribs else np.zeros((0, 3))
        plane = [part for rib in ribs for part in _in_planes(rib, skin, _STRAIGHTENING * reach, junctions)]
        for _ in range(3):  # ending ribs on each other makes new junctions, and dropping one leaves new ends
            plane = _ended(_through_common_junctions(plane, footing), footing, _SEEKING * reach)
            kept = self._without_sharp_junctions(plane, footing)
            kept = kept_apart(kept, spacing, shortest) if spacing else kept
            if kept == plane:
                break
            plane = kept
        return Layout(plane)

    def fitted(self, layout: Layout, footing: Footing, slack: float) -> Layout:
        ribs = [_in_plane(rib, footing.shaped) for rib in layout]
        return Layout(_ended(ribs, footing, slack) if slack else ribs)

    def slide_basis(self, rib: Rib, shares: Array, span: float) -> Array:
        """A plane may shift and turn, which moves its cut in proportion to the distance along its chord."""
        points = rib.path.at(shares * rib.path.length)
        centre = rib.path.points.mean(axis=0)
        axes = np.linalg.svd(rib.path.points - centre, full_matrices=False)[2][: 1 + rib.path.closed]
        along = (points - centre) @ axes.T / np.abs((rib.path.points - centre) @ axes.T).max(axis=0)
        return np.c_[np.ones(len(shares)), along] / 2 if rib.path.closed else np.c_[1 - along, 1 + along] / 2

    def precedence(self, rib: Rib, height: float, goes_on: bool) -> tuple[float, ...]:
        return goes_on, height, rib.thickness

    def sharp_junctions(self, ribs: Sequence[Rib], tolerance: float) -> Iterator[tuple[int, int, float, Array]]:
        """Yields two ribs that meet at less than the least angle, with that angle and the place."""
        if len(ribs) < 2:
            return
        pairs, points, _ = meetings([rib.path for rib in ribs], tolerance)
        for (first, second), point in zip(pairs, points):
            one, other = (ribs[k].path.tangents(ribs[k].path.closest(point[None])[0])[0] for k in (first, second))
            if (angle := float(np.arccos(min(abs(one @ other), 1.0)))) < self.least_angle - _ANGLE_TOLERANCE:
                yield int(first), int(second), angle, point

    def _without_sharp_junctions(self, ribs: list[Rib], footing: Footing) -> list[Rib]:
        """Of two ribs that meet too sharply, the later goes."""
        dropped: set[int] = set()
        found = sorted(junction[:2] for junction in self.sharp_junctions(ribs, footing.skin.element_size / 4))
        for first, second in found:
            if first not in dropped and not ribs[second].drawn:
                dropped.add(second)
        return [rib for index, rib in enumerate(ribs) if index not in dropped]


def _in_plane(rib: Rib, skin: ShapedSkin) -> Rib:
    """Returns the rib on its plane's cut with this mesh. It gets a new plane if it has slid, or the shape has moved."""
    is_in_own = rib.plane and skin.deviation(rib.path, rib.plane) < _IN_PLANE * skin.skin.element_size
    plane = rib.plane if rib.plane and is_in_own else skin.best_plane(rib.path)
    return replace(rib, path=skin.cut(rib.path, plane), plane=plane)


def _in_planes(rib: Rib, skin: ShapedSkin, tolerance: float, junctions: Array) -> Iterator[Rib]:
    """Yields the rib in one plane, or its parts in several. It turns only at a junction, and a pattern's rib never."""
    path, plane = rib.path, rib.plane or skin.best_plane(rib.path)
    deviation, is_upright = skin.deviation(path, plane), skin.lean(path, plane) < STEEPEST_LEAN
    if rib.drawn or (deviation < tolerance and is_upright):
        yield _in_plane(rib, skin)
    elif rib.family < 0:
        arcs, distances = path.closest(junctions) if len(junctions) else (np.zeros(0), np.zeros(0))
        size = skin.skin.element_size
        arcs = arcs[(distances < size / 2) & (np.minimum(arcs, path.length - arcs) > size)]
        if len(arcs):
            off_chord = Polyline(path.points[[0, -1]]).closest(path.at(arcs))[1]
            corner = float(arcs[np.argmax(off_chord)])
            for part in (path.between(0.0, corner), path.between(corner, path.length)):
                yield from _in_planes(replace(rib.on(part), plane=None), skin, tolerance, junctions)
        elif is_upright:
            yield _in_plane(rib, skin)


def _through_common_junctions(ribs: list[Rib], footing: Footing) -> list[Rib]:
    """Turns the ribs' planes so that those which nearly pass through one point do so, and leave no tiny piece."""
    skin, reach = footing.shaped, footing.skin.element_size / 2
    for _ in range(_ROUNDS_OF_MERGING if len(ribs) > 2 else 0):
        pairs, points, _ = meetings([rib.path for rib in ribs], reach / 2)
        cluster = group_numbers(len(points), KDTree(points).query_pairs(reach, output_type="ndarray"))
        targets: dict[int, list[Array]] = {}
        for number in np.flatnonzero(np.bincount(cluster) > 1):
            for index in np.unique(pairs[cluster == number]).tolist():
                targets.setdefault(index, []).append(points[cluster == number].mean(axis=0))
        misses = {index: ribs[index].path.closest(np.array(own))[1].max() for index, own in targets.items()}
        if not (moved := [k for k, miss in misses.items() if miss > _TOUCHING * reach and not ribs[k].drawn]):
            break
        ribs = list(ribs)
        for index in moved:
            plane = skin.best_plane(ribs[index].path, np.array(targets[index]))
            ribs[index] = replace(ribs[index], path=skin.cut(ribs[index].path, plane), plane=plane)
    return ribs


def _ended(ribs: list[Rib], footing: Footing, reach: float) -> list[Rib]:
    """Moves each end along its plane to the nearest rib or border within reach."""
    ribs, skin = list(ribs), footing.shaped
    lines = [*(rib.path for rib in ribs), *footing.borders]
    images = [skin.images(line.points)[0] for line in lines]
    for index in reversed(range(len(ribs))):
        rib = ribs[index]
        if rib.drawn or rib.path.closed or not rib.plane:
            continue
        stops = [np.zeros((0, 3))]
        for other, (line, image) in enumerate(zip(lines, images)):
            distances = rib.plane.distances(image)
            # A line that ends on this rib passes its plane by a hair at most.
            distances[[0, -1]] *= np.abs(distances[[0, -1]]) > _TOUCHING * footing.skin.element_size
            if other != index and np.abs(distances).max() > _TOUCHING * footing.skin.element_size:
                stops.append(piercings(line.points, distances))
        path = _with_start_at(
            _reversed(_with_start_at(_reversed(rib.path), np.vstack(stops), reach)), np.vstack(stops), reach
        )
        if np.abs(path.points[[0, -1]] - rib.path.points[[0, -1]]).max() > 1e-9 * path.length:
            ribs[index] = replace(rib.on(path), path=skin.cut(path, rib.plane))
            lines[index], images[index] = ribs[index].path, skin.images(ribs[index].path.points)[0]
    return ribs


def _reversed(path: Polyline) -> Polyline:
    return Polyline(path.points[::-1])


def _with_start_at(path: Polyline, stops: Array, reach: float) -> Polyline:
    """Cuts a path back or carries it on, to the nearest stop that is within reach and in line with it."""
    if not len(stops):
        return path
    offsets, inwards = stops - path.points[0], path.tangents(np.zeros(1))[0]
    distances, along = np.linalg.norm(offsets, axis=1), offsets @ inwards
    is_in_line = np.abs(along) > 0.7 * distances - 0.1 * reach
    costs = np.where(is_in_line & (distances < reach) & (along < 0.4 * path.length), distances, np.inf)
    if not np.isfinite(costs.min()):
        return path
    stop = stops[np.argmin(costs)]
    (arc,), _ = path.closest(stop[None])
    return Polyline.through(np.vstack([stop, path.points[path.arc > arc + 1e-3 * min(reach, path.length)]]))
