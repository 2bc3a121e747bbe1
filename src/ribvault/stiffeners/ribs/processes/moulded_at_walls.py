"""Keeps moulded ribs from leaving thin blades or sharp wedges of the mould's steel between them and the walls."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from ribvault.arrays import Array
from ribvault.cad.geometry.graph import group_numbers
from ribvault.stiffeners.ribs.layout.layout import Layout
from ribvault.stiffeners.ribs.layout.polyline import Polyline
from ribvault.stiffeners.ribs.layout.rib import Rib
from ribvault.stiffeners.ribs.layout.spacing import kept_apart
from ribvault.stiffeners.ribs.processes.process import Footing

_LEAST_APPROACH = np.sin(np.radians(25))  # between a rib and a wall
_SAME_END = 0.75  # of an element: ribs that end on a wall so near each other end together
_LONGEST_STUB = 2.0  # elements
STEP, OFF_PLANE, SHORTEST = 0.125, 0.05, 0.75  # of an element


def nearest_feet(points: Array, footing: Footing) -> tuple[Array, Array, Array]:
    """Returns, for each point, the distance to the nearest foot of a wall, that foot's place and its direction."""
    assert footing.moulded
    distances, places, courses = np.full(len(points), np.inf), np.zeros(points.shape), np.zeros(points.shape)
    for foot in footing.moulded.wall_feet:
        arcs, own = foot.closest(points)
        nearer = own < distances
        distances[nearer], places[nearer], courses[nearer] = (
            own[nearer],
            foot.at(arcs[nearer]),
            foot.tangents(arcs[nearer]),
        )
    return distances, places, courses


def ending_together(ribs: list[Rib], footing: Footing) -> list[Rib]:
    """Turns the ribs that end near each other on a wall, so that they end at one point of it."""
    if not ribs:
        return ribs
    size, ends = footing.skin.element_size, np.vstack([rib.path.points[[0, -1]] for rib in ribs])
    on_walls = np.flatnonzero(nearest_feet(ends, footing)[0] < size / 2)
    if len(on_walls) < 2:
        return ribs
    pairs = KDTree(ends[on_walls]).query_pairs(_SAME_END * size, output_type="ndarray")
    clusters, targets = group_numbers(len(on_walls), pairs), ends.copy()
    for number in np.flatnonzero(np.bincount(clusters) > 1):
        own = on_walls[clusters == number]
        drawn = [end for end in own if ribs[end // 2].drawn]
        targets[own] = nearest_feet(ends[drawn or own].mean(axis=0, keepdims=True), footing)[1]
    turned = []
    for rib, old, new in zip(ribs, ends.reshape(-1, 2, 3), targets.reshape(-1, 2, 3)):
        is_short = np.linalg.norm(new[1] - new[0]) < 2 * size
        if not (rib.drawn or is_short or np.abs(new - old).max() < OFF_PLANE * size):
            moves = (new - old)[0] + np.outer(rib.path.arc / rib.path.length, np.diff(new - old, axis=0))
            path = Polyline(rib.path.points + moves)
            plane = footing.shaped.best_plane(path, new)
            rib = replace(rib, path=footing.shaped.cut(path, plane), plane=plane)
        turned.append(rib)
    return turned


def without_grazes(rib: Rib, footing: Footing) -> list[Rib]:
    """Cuts a rib back from where it would touch a wall at too sharp an angle, as along the side of a boss."""
    assert footing.moulded
    if rib.drawn or not footing.moulded.wall_feet:
        return [rib]
    size, path = footing.skin.element_size, rib.path
    arcs = path.stations(STEP * size)
    distances, _, courses = nearest_feet(path.at(arcs), footing)
    clearance = float(np.median(footing.moulded.thickness)) / 2 + rib.thickness
    sines = np.linalg.norm(np.cross(courses, path.tangents(arcs)), axis=1)
    is_clear = (distances > clearance) | (sines > _LEAST_APPROACH)
    # Each stretch near a wall stays or goes as a whole, by its point of closest approach.
    for first, last in np.flatnonzero(np.diff(np.r_[False, distances <= clearance, False])).reshape(-1, 2):
        is_clear[first:last] = is_clear[first + np.argmin(distances[first:last])]
    parts = [part for part in path.parts_where(arcs, is_clear) if part is path or part.length > SHORTEST * size]
    return [rib if part is path else rib.on(part) for part in parts]


def without_stubs(layout: Layout, before: list[Rib], size: float) -> Layout:
    """Takes each end that a cut has made back to a junction, if one is near."""
    old_ends, ribs = KDTree(np.vstack([rib.path.points[[0, -1]] for rib in before])), []
    for rib, junctions in zip(layout, layout.junctions(size / 4) if layout else ()):
        is_cut = old_ends.query(rib.path.points[[0, -1]])[0] > OFF_PLANE * size
        start, end, arcs = 0.0, rib.path.length, junctions.arcs
        stub = min(_LONGEST_STUB * size, rib.path.length / 3)
        if len(arcs) and is_cut.any():
            start = arcs[0] if is_cut[0] and arcs[0] < stub else start
            end = arcs[-1] if is_cut[1] and end - arcs[-1] < stub else end
            rib = rib.on(rib.path.between(start, end))
        ribs.append(rib)
    return Layout(ribs)


def clear_of_walls(ribs: list[Rib], footing: Footing, shortest: float) -> list[Rib]:
    """Cuts away what runs along a wall within the least gap."""
    assert footing.moulded
    if not (ribs and shortest and footing.moulded.wall_feet):
        return ribs
    walls = [replace(ribs[0], path=foot, line=0) for foot in footing.moulded.wall_feet]
    return [part for rib in ribs for part in kept_apart([*walls, rib], footing.gap, shortest)[len(walls) :]]
